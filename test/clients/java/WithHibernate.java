import jakarta.persistence.*;
import java.io.Serializable;
import java.math.BigDecimal;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.*;
import java.util.function.Consumer;
import org.hibernate.Session;
import org.hibernate.SessionFactory;
import org.hibernate.cfg.Configuration;

/** Follows the recipe for Hibernate in docs/clients.md, and prints what it reads after each step of orms.external.test.ts. */
public class WithHibernate {
  @Embeddable
  public record Key(int sensor, Instant ts) implements Serializable {}

  @Entity(name = "Reading")
  @Table(name = "readings")
  public static class Reading {
    @EmbeddedId Key id;

    @Column(precision = 8, scale = 2)
    BigDecimal value;

    String status;

    public Reading() {}

    Reading(Key id, String value, String status) {
      this.id = id;
      this.value = new BigDecimal(value);
      this.status = status;
    }
  }

  static final List<List<String>> steps = new ArrayList<>();

  static void step(SessionFactory factory, Consumer<Session> work) {
    factory.inTransaction(work);
    factory.inSession(session -> steps.add(
        session.createQuery("from Reading order by id.sensor", Reading.class).list().stream()
            .map(row -> "\"%d %s %s\"".formatted(row.id.sensor(), row.value, row.status))
            .toList()));
  }

  static SessionFactory open(String url, String schemaAction) {
    return new Configuration()
        .addAnnotatedClass(Reading.class)
        .setProperty("hibernate.connection.url", url)
        .setProperty("hibernate.hbm2ddl.auto", schemaAction)
        .setProperty("hibernate.hbm2ddl.extra_physical_table_types", "FOREIGN TABLE")
        .buildSessionFactory();
  }

  public static void main(String[] args) {
    // Hibernate loads entities by name, and a program that is run from its source has a class loader of its own.
    Thread.currentThread().setContextClassLoader(Reading.class.getClassLoader());
    try (var factory = open(args[0], "create-only")) {
      factory.inTransaction(session ->
          session.doWork(connection -> connection.createStatement().execute(System.getenv("MOVE_TABLE"))));
    }
    try (var factory = open(args[0], "validate")) {
      var ts = Instant.now().truncatedTo(ChronoUnit.MICROS);
      var first = new Key(1, ts);
      step(factory, session -> session.persist(new Reading(first, "1.50", "new")));
      step(factory, session -> {
        var found = session.find(Reading.class, first);
        found.value = new BigDecimal("2.25");
        found.status = null;
      });
      step(factory, session -> {
        for (int sensor : List.of(1, 2)) {
          session.createMutationQuery("""
              insert into Reading (id.sensor, id.ts, value, status) values (:sensor, :ts, 3, 'upserted')
              on conflict (id.sensor, id.ts) do update set value = excluded.value, status = excluded.status""")
              .setParameter("sensor", sensor).setParameter("ts", ts).executeUpdate();
        }
        for (int sensor : List.of(2, 3)) session.merge(new Reading(new Key(sensor, ts), "4.00", "merged"));
      });
      step(factory, session -> session.remove(session.find(Reading.class, first)));
    }
    System.out.println(steps);
  }
}
