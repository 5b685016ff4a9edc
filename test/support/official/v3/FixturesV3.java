import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.util.List;
import org.apache.tsfile.utils.Binary;
import org.apache.tsfile.write.TsFileWriter;
import org.apache.tsfile.write.record.Tablet;

/** Writes the version 3 case of test/fixtures/tsfile, with the last release line that wrote that version. */
public final class FixturesV3 {
  public static void main(String[] args) throws Exception {
    Path folder = Path.of(args[1], "tree-v3");
    Samples samples = new Samples("device_name", "CAMEL");
    try (TsFileWriter writer = new TsFileWriter(Samples.start(folder).toFile())) {
      for (boolean aligned : List.of(false, true)) {
        String device = aligned ? "root.plant.aligned" : "root.plant.line.plain";
        var path = new org.apache.tsfile.read.common.Path(device);
        if (aligned) writer.registerAlignedTimeseries(path, samples.columns);
        else writer.registerTimeseries(path, samples.columns);
        Tablet tablet = new Tablet(device, samples.columns, 256);
        for (int tick = 20; tick < (aligned ? 26 : 50); tick++) {
          int row = tablet.rowSize++;
          tablet.addTimestamp(row, Samples.time(tick));
          List<Object> values = samples.row(tick, false, device);
          for (int i = 0; i < values.size(); i++) {
            Object value = values.get(i) instanceof String text ? text.getBytes(StandardCharsets.UTF_8) : values.get(i);
            tablet.addValue(
                samples.columns.get(i).getMeasurementId(), row, value instanceof byte[] bytes ? new Binary(bytes) : value);
          }
        }
        if (aligned) writer.writeAligned(tablet);
        else writer.write(tablet);
      }
    }
    samples.finish(folder, "tree", "narrow");
  }
}
