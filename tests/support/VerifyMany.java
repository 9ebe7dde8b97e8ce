/** Runs the shared WSS4J check on many envelopes in one JVM, and prints one line of signed parts for each. */
public class VerifyMany {
    public static void main(String[] paths) throws Exception {
        for (var path : paths) {
            VerifyWss.main(new String[] {path});
            System.out.println("---");
        }
    }
}
