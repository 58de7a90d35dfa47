import static net.bytebuddy.matcher.ElementMatchers.named;
import static net.bytebuddy.matcher.ElementMatchers.takesArguments;

import java.io.File;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.util.Collections;
import net.bytebuddy.ByteBuddy;
import net.bytebuddy.asm.Advice;
import net.bytebuddy.implementation.MethodCall;
import org.apache.beam.sdk.util.construction.resources.PipelineResources;
import org.apache.beam.vendor.grpc.v1p69p0.io.grpc.netty.NettyServerBuilder;

/**
 * Writes changed copies of two of Beam's classes to the given folder, for behaviour that has no option.
 * They take effect in a JVM that has the folder ahead of Beam's jars on its class path.
 */
public class PatchBeam {
  @Advice.OnMethodExit
  static void bindToLoopback(
      @Advice.Argument(0) int port, @Advice.Return(readOnly = false) NettyServerBuilder builder) {
    builder = NettyServerBuilder.forAddress(new InetSocketAddress(InetAddress.getLoopbackAddress(), port));
  }

  public static void main(String[] arguments) throws Exception {
    File folder = new File(arguments[0]);

    // Beam advertises its job, artifact and worker services as localhost, but opens them on every
    // interface, without authentication.
    new ByteBuddy()
        .redefine(NettyServerBuilder.class)
        .visit(Advice.to(PatchBeam.class).on(named("forPort").and(takesArguments(int.class))))
        .make()
        .saveIn(folder);

    // The job server uploads its whole class path with each job, whatever --files_to_stage says.
    // A cluster with Beam on its own class path needs none of it.
    new ByteBuddy()
        .redefine(PipelineResources.class)
        .method(named("detectClassPathResourcesToStage"))
        .intercept(MethodCall.invoke(Collections.class.getMethod("emptyList")))
        .make()
        .saveIn(folder);
  }
}
