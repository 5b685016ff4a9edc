import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.util.List;
import org.apache.iotdb.isession.ITableSession;
import org.apache.iotdb.isession.SessionDataSet;
import org.apache.iotdb.session.TableSessionBuilder;
// ColumnCategory is nested in Tablet in 2.0.1-beta, and is among the enums in later releases.
import org.apache.tsfile.enums.*;
import org.apache.tsfile.write.record.Tablet;
import org.apache.tsfile.write.record.Tablet.*;

/**
 * IoTDB's official client. Each line of input is "run SQL", "read SQL" or "write TABLE DEVICES ROWS", and each line of
 * output has the rows and the milliseconds that it took.
 */
public class Peer {
  static final int TABLET_ROWS = 10_000;

  public static void main(String[] args) throws Exception {
    TableSessionBuilder builder = new TableSessionBuilder().nodeUrls(List.of(args[0])).database("bench");
    try (ITableSession session = builder.enableAutoFetch(false).build()) {
      BufferedReader input = new BufferedReader(new InputStreamReader(System.in));
      for (String line; (line = input.readLine()) != null; ) {
        String[] parts = line.split(" ", 2);
        long start = System.nanoTime();
        long rows = 0;
        if (parts[0].equals("run")) session.executeNonQueryStatement(parts[1]);
        else rows = parts[0].equals("read") ? read(session, parts[1]) : write(session, parts[1].split(" "));
        System.out.println("{\"rows\":" + rows + ",\"ms\":" + (System.nanoTime() - start) / 1e6 + "}");
      }
    }
    System.exit(0);
  }

  static long read(ITableSession session, String sql) throws Exception {
    long rows = 0;
    try (SessionDataSet result = session.executeQueryStatement(sql)) {
      int width = result.getColumnNames().size();
      for (SessionDataSet.DataIterator row = result.iterator(); row.next(); rows++) {
        for (int column = 1; column <= width; column++) row.getObject(column);
      }
    }
    return rows;
  }

  /** The rows of `csvOf` in ../iotdb.mjs. */
  static long write(ITableSession session, String[] words) throws Exception {
    int devices = Integer.parseInt(words[1]);
    int rows = Integer.parseInt(words[2]);
    ColumnCategory tag = ColumnCategory.TAG;
    ColumnCategory field = ColumnCategory.FIELD;
    Tablet tablet = new Tablet(
        words[0],
        List.of("site", "device", "current", "voltage", "phase", "ok"),
        List.of(TSDataType.STRING, TSDataType.STRING, TSDataType.FLOAT, TSDataType.INT32, TSDataType.DOUBLE, TSDataType.BOOLEAN),
        List.of(tag, tag, field, field, field, field),
        TABLET_ROWS);
    for (int d = 0; d < devices; d++) {
      String site = "site_" + d % 10;
      String device = "meter_" + d;
      for (int n = 0; n < rows; n++) {
        int at = n % TABLET_ROWS;
        tablet.addTimestamp(at, 1_704_067_200_000L + 10_000L * n);
        tablet.addValue(at, 0, site);
        tablet.addValue(at, 1, device);
        tablet.addValue(at, 2, (n * 7 + d) % 300 / 10f);
        tablet.addValue(at, 3, 215 + (n + d) % 11);
        tablet.addValue(at, 4, n * 13 % 1000 / 1000.0);
        tablet.addValue(at, 5, n % 9 > 0);
        if (at < TABLET_ROWS - 1 && n < rows - 1) continue;
        session.insert(tablet);
        tablet.reset();
      }
    }
    return (long) devices * rows;
  }
}
