import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.LocalDate;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.Locale;
import java.util.SplittableRandom;
import java.util.stream.Collectors;
import org.apache.tsfile.common.conf.TSFileDescriptor;
import org.apache.tsfile.enums.TSDataType;
import org.apache.tsfile.file.metadata.enums.CompressionType;
import org.apache.tsfile.file.metadata.enums.TSEncoding;
import org.apache.tsfile.write.schema.MeasurementSchema;

/** The fixtures' columns and values, and the CSV of what was handed to the writer. */
final class Samples {
  private static final String INTEGER = "PLAIN RLE TS_2DIFF GORILLA ZIGZAG CHIMP SPRINTZ RLBE";
  private static final String FLOATING = "PLAIN RLE TS_2DIFF GORILLA_V1 GORILLA CHIMP SPRINTZ RLBE";
  private static final String[][] CODECS = {
    {"BOOLEAN", "PLAIN RLE"}, {"INT32", INTEGER}, {"INT64", INTEGER}, {"FLOAT", FLOATING},
    {"DOUBLE", FLOATING + " CAMEL"}, {"TEXT", "PLAIN DICTIONARY"}, {"STRING", "PLAIN DICTIONARY"},
    {"BLOB", "PLAIN"}, {"DATE", "PLAIN TS_2DIFF"}, {"TIMESTAMP", "PLAIN TS_2DIFF"},
  };
  private static final String[] COMPRESSIONS = {"UNCOMPRESSED", "SNAPPY", "GZIP", "LZ4", "ZSTD", "LZMA2"};
  /** The encodings that keep extreme values exactly. The others round or corrupt them. */
  private static final List<String> EXACT = List.of("PLAIN", "GORILLA", "CHIMP");
  private static final double[] ODD_FLOATS = {Double.NaN, -0.0, 1 / 0.0, -1 / 0.0, 1e-40, 3e38};
  private static final String[] TEXTS = {"", "on", "off", "a,\"b\"\nc", "温度 🌡", "x".repeat(70)};

  final List<MeasurementSchema> columns = new ArrayList<>();
  private final SplittableRandom random = new SplittableRandom(1);
  private final StringBuilder csv = new StringBuilder();

  /** Defines a column for each type and encoding not in `without`, rotating the compressions. */
  Samples(String keyColumns, String... without) {
    // A page holds one point more than a TS_2DIFF block.
    // Small index nodes give the index several levels.
    TSFileDescriptor.getInstance().getConfig().setMaxNumberOfPointsInPage(130);
    TSFileDescriptor.getInstance().getConfig().setMaxDegreeOfIndexNode(4);
    for (String[] codecs : CODECS) {
      for (String encoding : codecs[1].split(" ")) {
        if (List.of(without).contains(encoding)) continue;
        String name = (codecs[0] + "_" + encoding).toLowerCase(Locale.ROOT);
        CompressionType compression = CompressionType.valueOf(COMPRESSIONS[columns.size() % COMPRESSIONS.length]);
        columns.add(new MeasurementSchema(name, TSDataType.valueOf(codecs[0]), TSEncoding.valueOf(encoding), compression));
        csv.append(',').append(name);
      }
    }
    csv.insert(0, "time," + keyColumns).append('\n');
  }

  static long time(int tick) {
    return 1_700_000_000_000L + tick * 1000L + tick * tick % 7;
  }

  /** Generates and records a row. Some values are NULL, and with `sparse` most are. */
  List<Object> row(int tick, boolean sparse, String... key) {
    List<Object> values = new ArrayList<>();
    for (MeasurementSchema column : columns) {
      boolean absent = sparse ? values.size() % 9 != 0 : random.nextInt(16) == 0;
      values.add(absent ? null : value(column, tick));
    }
    List<Object> cells = new ArrayList<>(List.of(time(tick)));
    for (String part : key) cells.add(part);
    cells.addAll(values);
    csv.append(cells.stream().map(Samples::text).collect(Collectors.joining(","))).append('\n');
    return values;
  }

  private Object value(MeasurementSchema column, int tick) {
    boolean odd = tick % 10 == 5 && EXACT.contains(column.getEncodingType().name());
    // The first rows repeat values, to exercise run-length encoding; the rest are random.
    int small = tick < 24 ? tick / 12 : random.nextInt(300);
    double floating = odd ? ODD_FLOATS[tick / 10 % ODD_FLOATS.length] : 8 + small / 4.0;
    return switch (column.getType()) {
      case BOOLEAN -> small % 2 == 1;
      case INT32 -> odd ? (tick % 20 == 5 ? Integer.MIN_VALUE : Integer.MAX_VALUE) : small - 100;
      case INT64, TIMESTAMP -> odd ? (tick % 20 == 5 ? Long.MIN_VALUE : Long.MAX_VALUE) : (1L << 32) - 150 + small;
      case FLOAT -> (float) floating;
      case DOUBLE -> floating;
      case DATE -> LocalDate.of(1969, 11, 1).plusDays(small * 71L);
      case BLOB -> new byte[] {0, (byte) small, -1};
      default -> TEXTS[small % 41 == 40 ? 5 : small % 5];
    };
  }

  private static String text(Object value) {
    if (value == null) return "";
    if (value instanceof Boolean flag) return flag ? "t" : "f";
    if (value instanceof byte[] bytes) return "\"\\x" + HexFormat.of().formatHex(bytes) + '"';
    return value instanceof String string ? '"' + string.replace("\"", "\"\"") + '"' : value.toString();
  }

  /** Returns the path for a fixture's TsFile, after deleting any file that is there. */
  static Path start(Path folder) throws IOException {
    Path file = Files.createDirectories(folder).resolve("data.tsfile");
    Files.deleteIfExists(file);
    return file;
  }

  void finish(Path folder, String model, String table) throws IOException {
    Files.writeString(folder.resolve("expected." + table + ".csv"), csv);
    Files.writeString(folder.resolve("case.json"), "{\"model\": \"%s\", \"tables\": [\"%s\"]}\n".formatted(model, table));
  }
}
