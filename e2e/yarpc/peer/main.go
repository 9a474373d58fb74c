// A real yarpc-go peer. It serves "gopeer" and "store" over HTTP, gRPC and TChannel, and makes the calls that a test asks for.
package main

import (
	"fmt"
	"io"
	"log"
	"net"
	nethttp "net/http"
	"os"

	"go.uber.org/yarpc"
	yarpcgrpccompressor "go.uber.org/yarpc/compressor/grpc"
	yarpcgzip "go.uber.org/yarpc/compressor/gzip"
	"go.uber.org/yarpc/transport/grpc"
	"go.uber.org/yarpc/transport/http"
	"go.uber.org/yarpc/transport/tchannel"
	"google.golang.org/grpc/encoding"
	"isodispatch.test/yarpcpeer/gen/depot/depotserver"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// allowPages stands in for the gateway that would answer a browser's CORS checks.
func allowPages(next nethttp.Handler) nethttp.Handler {
	return nethttp.HandlerFunc(func(w nethttp.ResponseWriter, r *nethttp.Request) {
		for _, name := range []string{"Allow-Origin", "Allow-Headers", "Expose-Headers"} {
			w.Header().Set("Access-Control-"+name, "*")
		}
		if r.Method != nethttp.MethodOptions {
			next.ServeHTTP(w, r)
		}
	})
}

func main() {
	loadDescriptors(os.Args[1])
	encoding.RegisterCompressor(yarpcgrpccompressor.New(yarpcgzip.New()))
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	tracer := newTracer(false)
	httpInbound := http.NewTransport(http.Tracer(tracer)).NewInbound("127.0.0.1:0", http.Interceptor(allowPages))
	channel := must(tchannel.NewTransport(tchannel.ServiceName("gopeer"), tchannel.ListenAddr("127.0.0.1:0"), tchannel.PropagateCancel(true), tchannel.Tracer(tracer)))
	dispatcher := yarpc.NewDispatcher(yarpc.Config{
		Name:     "gopeer",
		Inbounds: yarpc.Inbounds{httpInbound, grpc.NewTransport(grpc.Tracer(tracer)).NewInbound(listener), channel.NewInbound()},
	})
	dispatcher.Register(plainProcedures())
	dispatcher.Register(storeProcedures())
	dispatcher.Register(depotserver.New(depotHandler{}))
	if err := dispatcher.Start(); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("http://%s?grpc=%s&tchannel=%s\n", httpInbound.Addr(), listener.Addr(), channel.ListenAddr())
	// It ends with the test that started it.
	io.Copy(io.Discard, os.Stdin)
}
