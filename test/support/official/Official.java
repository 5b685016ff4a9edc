import java.nio.file.Path;

public final class Official {
  private static final String USAGE =
      """
      usage: run meters DIR DEVICES ROWS_PER_DEVICE FILES [table|tree|aligned]   write the benchmark set
             run hosts|trucks DIR DEVICES ROWS_PER_DEVICE FILES                  write another benchmark set
             run scan FILE_OR_DIR [PASSES]                                       time reading every value
             run fixtures DIR                                                    write the version 4 fixtures
             run fixtures-v3 DIR                                                 write the version 3 fixture
      """;

  public static void main(String[] args) throws Exception {
    switch (args.length == 0 ? "" : args[0] + ":" + args.length) {
      case "meters:5", "meters:6" ->
          Meters.run(
              Path.of(args[1]), count(args[2]), count(args[3]), count(args[4]), args.length > 5 ? args[5] : "table");
      case "hosts:5", "trucks:5" -> Fleet.run(args[0], Path.of(args[1]), count(args[2]), count(args[3]), count(args[4]));
      case "scan:2", "scan:3" -> Scan.run(Path.of(args[1]), args.length > 2 ? count(args[2]) : 5);
      case "fixtures:2" -> Fixtures.run(Path.of(args[1]));
      default -> throw usage();
    }
  }

  static RuntimeException usage() {
    System.err.print(USAGE);
    System.exit(2);
    return new IllegalStateException();
  }

  private static int count(String text) {
    if (!text.matches("[1-9][0-9]{0,8}")) throw usage();
    return Integer.parseInt(text);
  }
}
