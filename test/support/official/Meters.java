import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.SplittableRandom;
import org.apache.tsfile.enums.ColumnCategory;
import org.apache.tsfile.enums.TSDataType;
import org.apache.tsfile.file.metadata.IDeviceID;
import org.apache.tsfile.file.metadata.TableSchema;
import org.apache.tsfile.utils.Pair;
import org.apache.tsfile.write.TsFileWriter;
import org.apache.tsfile.write.record.Tablet;
import org.apache.tsfile.write.schema.IMeasurementSchema;
import org.apache.tsfile.write.schema.MeasurementSchema;

/**
 * Writes the benchmark set with the library's defaults. A device's rows depend on its number alone,
 * not on the layout or the number of files. Making up the rows is left out of the seconds.
 */
final class Meters {
  private static final long START = Instant.parse("2024-01-01T00:00:00Z").toEpochMilli();
  private static final int SITES = 10;
  private static final int BATCH = 10_000;
  private static final List<IMeasurementSchema> FIELDS =
      List.of(
          new MeasurementSchema("current", TSDataType.FLOAT),
          new MeasurementSchema("voltage", TSDataType.INT32),
          new MeasurementSchema("phase", TSDataType.DOUBLE),
          new MeasurementSchema("ok", TSDataType.BOOLEAN));

  private static final class Meter {
    final String site;
    final String name;
    final SplittableRandom random;
    final double usual;
    double load;
    double phase;
    boolean ok = true;

    Meter(int number) {
      site = String.format(Locale.ROOT, "site_%02d", number % SITES);
      name = String.format(Locale.ROOT, "meter_%05d", number);
      random = new SplittableRandom(20240101L + number);
      load = usual = 5 + 20 * random.nextDouble();
      phase = random.nextDouble();
    }

    String path() {
      return "root.meters." + site + "." + name;
    }

    /** Roughly normal, from plain arithmetic so that every JVM gives the same digits. */
    double noise() {
      return 2 * (random.nextDouble() + random.nextDouble() + random.nextDouble() - 1.5);
    }

    boolean present() {
      return random.nextInt(100) > 0;
    }

    /** Fills one row of the tablet, whose first four columns are the fields. */
    void fill(Tablet tablet, int row, long tick) {
      load += 0.05 * noise() + 0.0005 * (usual - load);
      phase += 0.002 * noise() + 0.001 * (0.5 - phase);
      if (random.nextInt(ok ? 2000 : 20) == 0) ok = !ok;
      tablet.addTimestamp(row, START + tick * 10_000 + random.nextInt(50));
      if (present()) tablet.addValue(row, 0, Math.round(1000 * (load + 0.1 * noise())) / 1000f);
      if (present()) tablet.addValue(row, 1, (int) Math.round(232 - 0.2 * load + 1.5 * noise()));
      if (present()) tablet.addValue(row, 2, Math.round(1e6 * phase) / 1e6);
      if (present()) tablet.addValue(row, 3, ok);
    }
  }

  private final String layout;
  private final List<Meter> meters = new ArrayList<>();
  private long fillNanos;

  private Meters(String layout, int devices) {
    this.layout = layout;
    for (int number = 0; number < devices; number++) meters.add(new Meter(number));
  }

  static void run(Path dir, int devices, int rows, int files, String layout) throws Exception {
    if (!List.of("table", "tree", "aligned").contains(layout) || files > rows) throw Official.usage();
    Files.createDirectories(dir);
    try (var old = Files.newDirectoryStream(dir, "*.tsfile")) {
      if (old.iterator().hasNext()) throw new IOException(dir + " already holds TsFiles");
    }
    Meters set = new Meters(layout, devices);
    long bytes = 0;
    long start = System.nanoTime();
    for (long n = 0; n < files; n++) {
      Path file = dir.resolve(String.format(Locale.ROOT, "meters-%05d.tsfile", n));
      set.write(file, n * rows / files, (n + 1) * rows / files);
      bytes += Files.size(file);
    }
    System.out.printf(
        Locale.ROOT,
        "{\"rows\": %d, \"files\": %d, \"bytes\": %d, \"seconds\": %.4f}%n",
        (long) devices * rows, files, bytes, (System.nanoTime() - start - set.fillNanos) / 1e9);
  }

  private void write(Path file, long from, long to) throws Exception {
    try (TsFileWriter writer = new TsFileWriter(file.toFile())) {
      register(writer);
      Tablet tablet = new Tablet("meters", new ArrayList<>(FIELDS), (int) Math.min(BATCH, to - from));
      for (long first = from; first < to; first += BATCH) {
        int rows = (int) Math.min(BATCH, to - first);
        for (Meter meter : meters) {
          long start = System.nanoTime();
          tablet.reset();
          for (int row = 0; row < rows; row++) meter.fill(tablet, row, first + row);
          fillNanos += System.nanoTime() - start;
          if (layout.equals("table")) {
            // Naming the device spares the writer from comparing tags row by row.
            String[] key = {"meters", meter.site, meter.name};
            writer.writeTable(
                tablet, List.of(new Pair<>(IDeviceID.Factory.DEFAULT_FACTORY.create(key), rows)));
          } else {
            tablet.setDeviceId(meter.path());
            writer.writeTree(tablet);
          }
        }
      }
    }
  }

  private void register(TsFileWriter writer) throws Exception {
    if (layout.equals("table")) {
      List<IMeasurementSchema> columns = new ArrayList<>();
      columns.add(new MeasurementSchema("site", TSDataType.STRING));
      columns.add(new MeasurementSchema("device", TSDataType.STRING));
      columns.addAll(FIELDS);
      List<ColumnCategory> categories =
          columns.stream().map(c -> FIELDS.contains(c) ? ColumnCategory.FIELD : ColumnCategory.TAG).toList();
      writer.registerTableSchema(new TableSchema("meters", columns, categories));
      return;
    }
    for (Meter meter : meters) {
      if (layout.equals("aligned")) writer.registerAlignedTimeseries(meter.path(), FIELDS);
      else for (IMeasurementSchema field : FIELDS) writer.registerTimeseries(meter.path(), field);
    }
  }
}
