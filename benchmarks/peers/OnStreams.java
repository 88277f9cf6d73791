import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.util.Properties;
import java.util.UUID;
import java.util.concurrent.CountDownLatch;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.Topology;
import org.apache.kafka.streams.processor.api.Processor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.Stores;

/** `OnStreams BROKERS TOPIC EDGES`: SCoDA with D = 2, exactly once, in a logged in-memory store. */
public class OnStreams implements Processor<byte[], byte[], Void, Void> {
    private static final long THRESHOLD = 2;
    private static final ObjectMapper JSON = new ObjectMapper();
    private static final CountDownLatch DONE = new CountDownLatch(1);
    private static long left;
    // A node's degree in the high half, and its community in the low. A node past D is not written again.
    private KeyValueStore<Long, Long> nodes;

    @Override
    public void init(ProcessorContext<Void, Void> context) {
        nodes = context.getStateStore("nodes");
    }

    @Override
    public void process(Record<byte[], byte[]> record) {
        try {
            JsonNode event = JSON.readTree(record.value());
            apply(event.get("src").asLong(), event.get("dst").asLong());
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
        if (--left == 0) {
            DONE.countDown();
        }
    }

    private void apply(long u, long v) {
        long a = stateOf(u), b = stateOf(v);
        long degreeU = (a >> 32) + 1, degreeV = (b >> 32) + 1;
        boolean joins = degreeU <= THRESHOLD && degreeV <= THRESHOLD;
        if (degreeU <= THRESHOLD) {
            nodes.put(u, degreeU << 32 | (joins && degreeU <= degreeV ? b : a) & 0xFFFFFFFFL);
        }
        if (degreeV <= THRESHOLD) {
            nodes.put(v, degreeV << 32 | (joins && degreeU > degreeV ? a : b) & 0xFFFFFFFFL);
        }
    }

    private long stateOf(long node) {
        Long state = nodes.get(node);
        return state == null ? node : state;
    }

    public static void main(String[] arguments) throws Exception {
        left = Long.parseLong(arguments[2]);
        Properties settings = new Properties();
        settings.put("bootstrap.servers", arguments[0]);
        settings.put("application.id", UUID.randomUUID().toString());
        settings.put("state.dir", Files.createTempDirectory("streams").toString());
        settings.put("processing.guarantee", "exactly_once_v2");
        settings.put("commit.interval.ms", 5000);
        settings.put("producer.transaction.timeout.ms", 60_000);
        settings.put("max.poll.records", 10_000);
        settings.put("max.partition.fetch.bytes", 4 << 20);
        var bytes = Serdes.ByteArray().deserializer();
        var store = Stores.keyValueStoreBuilder(Stores.inMemoryKeyValueStore("nodes"), Serdes.Long(), Serdes.Long());
        Topology topology = new Topology()
            .addSource("edges", bytes, bytes, arguments[1])
            .addProcessor("scoda", OnStreams::new, "edges")
            .addStateStore(store, "scoda");
        try (KafkaStreams streams = new KafkaStreams(topology, settings)) {
            streams.start();
            DONE.await();
        }
    }
}
