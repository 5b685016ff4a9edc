import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.apache.tsfile.enums.ColumnCategory;
import org.apache.tsfile.enums.TSDataType;
import org.apache.tsfile.file.metadata.TableSchema;
import org.apache.tsfile.utils.Binary;
import org.apache.tsfile.write.TsFileWriter;
import org.apache.tsfile.write.record.Tablet;
import org.apache.tsfile.write.schema.IMeasurementSchema;
import org.apache.tsfile.write.schema.MeasurementSchema;

/** Writes the version 4 cases of test/fixtures/tsfile. */
final class Fixtures {
  static void run(Path root) throws Exception {
    table(root.resolve("table"));
    tree(root.resolve("tree"));
  }

  private static void table(Path folder) throws Exception {
    Samples samples = new Samples("site,unit");
    List<IMeasurementSchema> columns = new ArrayList<>(samples.columns);
    columns.add(0, new MeasurementSchema("site", TSDataType.STRING));
    columns.add(1, new MeasurementSchema("unit", TSDataType.STRING));
    List<ColumnCategory> categories =
        columns.stream().map(c -> samples.columns.contains(c) ? ColumnCategory.FIELD : ColumnCategory.TAG).toList();
    try (TsFileWriter writer = new TsFileWriter(Samples.start(folder).toFile())) {
      writer.registerTableSchema(new TableSchema("samples", columns, categories));
      String[][] devices = {{"north", "a"}, {"north", null}, {null, "温度"}, {"north", "a"}};
      int[][] ticks = {{0, 150}, {0, 3}, {5, 6}, {150, 160}};
      for (int i = 0; i < devices.length; i++) {
        List<String> names = columns.stream().map(IMeasurementSchema::getMeasurementName).toList();
        List<TSDataType> types = columns.stream().map(IMeasurementSchema::getType).toList();
        Tablet tablet = new Tablet("samples", names, types, categories, 256);
        for (int tick = ticks[i][0]; tick < ticks[i][1]; tick++) {
          List<Object> values = samples.row(tick, i == 1 || i == 2, devices[i]);
          values.add(0, devices[i][0]);
          values.add(1, devices[i][1]);
          add(tablet, tick, values);
        }
        writer.writeTable(tablet);
        writer.flush();
      }
    }
    samples.finish(folder, "table", "samples");
  }

  private static void tree(Path folder) throws Exception {
    Samples samples = new Samples("device_name");
    List<IMeasurementSchema> columns = new ArrayList<>(samples.columns);
    String plain = "root.plant.line.`a.b`";
    String aligned = "root.plant.aligned";
    try (TsFileWriter writer = new TsFileWriter(Samples.start(folder).toFile())) {
      for (IMeasurementSchema column : columns) writer.registerTimeseries(plain, column);
      writer.registerAlignedTimeseries(aligned, columns);
      String[] devices = {plain, aligned, plain};
      int[][] ticks = {{0, 150}, {0, 12}, {150, 153}};
      for (int i = 0; i < devices.length; i++) {
        Tablet tablet = new Tablet(devices[i], columns, 256);
        for (int tick = ticks[i][0]; tick < ticks[i][1]; tick++) add(tablet, tick, samples.row(tick, i == 2, devices[i]));
        writer.writeTree(tablet);
        writer.flush();
      }
    }
    samples.finish(folder, "tree", "narrow");
  }

  private static void add(Tablet tablet, int tick, List<Object> values) {
    int row = tablet.getRowSize();
    tablet.addTimestamp(row, Samples.time(tick));
    for (int i = 0; i < values.size(); i++) {
      Object value = values.get(i);
      tablet.addValue(
          tablet.getSchemas().get(i).getMeasurementName(), row, value instanceof byte[] bytes ? new Binary(bytes) : value);
    }
  }
}
