import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.PrintStream;
import java.time.Duration;
import java.util.Map;
import java.util.TreeMap;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.StringDeserializer;

/** Prints each node with its latest assignment. Arguments: BROKERS COMMUNITIES_TOPIC */
public class ReadCommunities {
    public static void main(String[] args) {
        // The default, read_uncommitted, would show snapshots that were aborted.
        Map<String, Object> settings = Map.of("bootstrap.servers", args[0], "isolation.level", "read_committed");
        var latest = new TreeMap<String, String>();

        try (var consumer = new KafkaConsumer<>(settings, new StringDeserializer(), new StringDeserializer())) {
            var partitions = consumer.partitionsFor(args[1]).stream()
                .map(each -> new TopicPartition(each.topic(), each.partition()))
                .toList();
            consumer.assign(partitions);
            consumer.seekToBeginning(partitions);
            var ends = consumer.endOffsets(partitions);
            while (partitions.stream().anyMatch(each -> consumer.position(each) < ends.get(each))) {
                for (var record : consumer.poll(Duration.ofMillis(100))) {
                    if (record.value() == null) latest.remove(record.key());
                    else latest.put(record.key(), record.value());
                }
            }
        }
        var out = new PrintStream(System.out, true, UTF_8);
        latest.forEach((node, assignment) -> out.println(node + "\t" + assignment));
    }
}
