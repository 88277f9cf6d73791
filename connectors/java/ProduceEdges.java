import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicReference;
import org.apache.kafka.clients.producer.Callback;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.apache.kafka.common.serialization.StringSerializer;

/** Sends the source-TAB-target lines of stdin as edges. Arguments: BROKERS TOPIC json|packed */
public class ProduceEdges {
    // Stays under the broker's 1 MB even when every id takes its full 1,024 bytes.
    static final int EDGES_PER_FRAME = 400;

    public static void main(String[] args) throws Exception {
        Map<String, Object> settings = Map.of("bootstrap.servers", args[0]);
        String topic = args[1];
        boolean packed = args[2].equals("packed");
        var failure = new AtomicReference<Exception>();
        Callback delivered = (metadata, error) -> failure.compareAndSet(null, error);
        var lines = new BufferedReader(new InputStreamReader(System.in, UTF_8)).lines().iterator();
        var batch = new ArrayList<String[]>();

        try (var producer = new KafkaProducer<>(settings, new StringSerializer(), new ByteArraySerializer())) {
            while (lines.hasNext() && failure.get() == null) {
                String[] edge = lines.next().split("\t");
                if (!packed) {
                    // Keyed by the pair, so that an edge and its later deletion stay in order.
                    String key = String.join("\t", Arrays.stream(edge).sorted().toList());
                    producer.send(new ProducerRecord<>(topic, key, json(edge[0], edge[1])), delivered);
                    continue;
                }
                batch.add(edge);
                if (batch.size() == EDGES_PER_FRAME || !lines.hasNext()) {
                    producer.send(new ProducerRecord<>(topic, frame(batch)), delivered);
                    batch.clear();
                }
            }
        }
        if (failure.get() != null) throw failure.get();
    }

    static byte[] json(String source, String target) {
        return ("{\"src\": " + quoted(source) + ", \"dst\": " + quoted(target) + "}").getBytes(UTF_8);
    }

    static String quoted(String id) {
        var out = new StringBuilder("\"");
        for (char c : id.toCharArray()) {
            out.append(c < ' ' || c == '"' || c == '\\' ? String.format("\\u%04x", (int) c) : c);
        }
        return out.append('"').toString();
    }

    static byte[] frame(List<String[]> edges) {
        var ids = edges.stream().flatMap(edge -> Arrays.stream(edge, 0, 2)).map(id -> id.getBytes(UTF_8)).toList();
        int text = ids.stream().mapToInt(id -> id.length).sum();
        var frame = ByteBuffer.allocate(16 + 2 * ids.size() + text).order(ByteOrder.LITTLE_ENDIAN);
        // Magic, version 1, text ids, no further columns, the number of edges, the bytes of text.
        frame.put(new byte[] {(byte) 0x89, 'S', 'C', 'F', 1, 0, 0, 0}).putInt(edges.size()).putInt(text);
        ids.forEach(id -> frame.putShort((short) id.length));
        ids.forEach(frame::put);
        return frame.array();
    }
}
