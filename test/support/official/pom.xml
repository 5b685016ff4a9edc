<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>tsgate</groupId>
  <artifactId>official-tsfile</artifactId>
  <version>1</version>
  <packaging>pom</packaging>
  <!-- The jars that `run` compiles against. It passes tsfile.version. -->
  <dependencies>
    <dependency>
      <groupId>org.apache.tsfile</groupId>
      <artifactId>tsfile</artifactId>
      <version>${tsfile.version}</version>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId>
      <artifactId>slf4j-simple</artifactId>
      <version>2.0.17</version>
    </dependency>
  </dependencies>
</project>
