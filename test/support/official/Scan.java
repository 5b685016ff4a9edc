import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Locale;
import java.util.stream.Stream;
import org.apache.tsfile.block.column.Column;
import org.apache.tsfile.enums.TSDataType;
import org.apache.tsfile.file.metadata.IChunkMetadata;
import org.apache.tsfile.read.TsFileSequenceReader;
import org.apache.tsfile.read.common.block.TsBlock;

/**
 * Times full reads on one thread, from opening each file to touching its last value. The checksum
 * is the sum, modulo 2^64, of time + value over all non-NULL field values, where a float counts as
 * its IEEE bits (signed), a boolean as 0 or 1 and a string or blob as its length in bytes.
 */
final class Scan {
  private long values;
  private long checksum;

  static void run(Path source, int passes) throws IOException {
    List<Path> files = List.of(source);
    if (Files.isDirectory(source)) {
      try (Stream<Path> all = Files.walk(source.toRealPath())) {
        files = all.filter(f -> Files.isRegularFile(f) && f.toString().endsWith(".tsfile")).sorted().toList();
      }
      if (files.isEmpty()) throw new IOException("no .tsfile under " + source);
    }
    long best = Long.MAX_VALUE;
    Scan scan = null;
    for (int pass = 0; pass < passes; pass++) {
      scan = new Scan();
      long start = System.nanoTime();
      for (Path file : files) scan.read(file);
      best = Math.min(best, System.nanoTime() - start);
    }
    System.out.printf(
        Locale.ROOT,
        "{\"values\": %d, \"checksum\": \"%016x\", \"seconds\": %.4f}%n",
        scan.values, scan.checksum, best / 1e9);
  }

  private void read(Path file) throws IOException {
    try (TsFileSequenceReader reader = Pages.open(file)) {
      for (Pages.Device device : Pages.devices(reader)) {
        Pages.read(reader, device, device.id().isTableModel(), this::add);
      }
    }
  }

  private void add(List<IChunkMetadata> columns, TsBlock block) {
    int rows = block.getPositionCount();
    Column times = block.getTimeColumn();
    for (int c = 0; c < columns.size(); c++) {
      Column column = block.getColumn(c);
      TSDataType type = columns.get(c).getDataType();
      long sum = 0;
      int count = 0;
      for (int r = 0; r < rows; r++) {
        if (column.isNull(r)) continue;
        count++;
        sum += times.getLong(r) + bits(type, column, r);
      }
      values += count;
      checksum += sum;
    }
  }

  private static long bits(TSDataType type, Column column, int row) {
    return switch (type) {
      case BOOLEAN -> column.getBoolean(row) ? 1 : 0;
      case INT32, DATE -> column.getInt(row);
      case INT64, TIMESTAMP -> column.getLong(row);
      case FLOAT -> Float.floatToIntBits(column.getFloat(row));
      case DOUBLE -> Double.doubleToLongBits(column.getDouble(row));
      default -> column.getBinary(row).getLength();
    };
  }
}
