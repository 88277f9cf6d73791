import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.io.UncheckedIOException;
import java.util.Properties;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.KTable;

/** Adds "community" to JSON events that are keyed by node id. Arguments: BROKERS COMMUNITIES_TOPIC FROM_TOPIC TO_TOPIC */
public class JoinCommunities {
    static final ObjectMapper JSON = new ObjectMapper();

    public static void main(String[] args) {
        var settings = new Properties();
        settings.put("bootstrap.servers", args[0]);
        settings.put("application.id", "join-" + args[3]);
        settings.put("default.key.serde", Serdes.StringSerde.class);
        settings.put("default.value.serde", Serdes.StringSerde.class);
        // The default, read_uncommitted, would join with snapshots that were aborted.
        settings.put("isolation.level", "read_committed");

        var builder = new StreamsBuilder();
        KTable<String, String> communities = builder.table(args[1]);
        builder.<String, String>stream(args[2]).leftJoin(communities, JoinCommunities::withCommunity).to(args[3]);

        var streams = new KafkaStreams(builder.build(), settings);
        Runtime.getRuntime().addShutdownHook(new Thread(streams::close));
        streams.start();
    }

    static String withCommunity(String event, String assignment) {
        try {
            String community = assignment == null ? null : JSON.readTree(assignment).get("community").asText();
            return ((ObjectNode) JSON.readTree(event)).put("community", community).toString();
        } catch (JsonProcessingException error) {
            throw new UncheckedIOException(error);
        }
    }
}
