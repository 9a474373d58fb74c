package main

import (
	"context"
	stdjson "encoding/json"
	"fmt"
	"io"
	"time"

	"github.com/opentracing/opentracing-go"
	"go.uber.org/yarpc"
	"go.uber.org/yarpc/api/transport"
	yarpcgzip "go.uber.org/yarpc/compressor/gzip"
	"go.uber.org/yarpc/encoding/json"
	protobuf "go.uber.org/yarpc/encoding/protobuf/v2"
	"go.uber.org/yarpc/encoding/raw"
	"go.uber.org/yarpc/peer"
	"go.uber.org/yarpc/peer/hostport"
	"go.uber.org/yarpc/transport/grpc"
	"go.uber.org/yarpc/transport/http"
	"go.uber.org/yarpc/transport/tchannel"
	"go.uber.org/yarpc/yarpcerrors"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
)

// order describes a call for this peer to make.
type order struct {
	// Transport is http, grpc, grpc-gzip or tchannel. Encoding is raw, json, proto, proto-json, thrift or thrift-enveloped. Kind is unary, oneway or stream.
	Transport, Target, Service, Procedure, Encoding, Kind, Address string
	// Body is JSON: base64 for raw, and a list of messages for a stream.
	Body    stdjson.RawMessage
	Headers map[string]string
	Timeout int
	Tracing *tracing
}

type outcome struct {
	Body    any               `json:"body,omitempty"`
	Headers map[string]string `json:"headers,omitempty"`
	Error   object            `json:"error,omitempty"`
	Trace   *trace            `json:"trace,omitempty"`
}

func outboundsFor(o *order, tracer opentracing.Tracer) transport.Outbounds {
	if o.Transport == "http" {
		outbound := http.NewTransport(http.Tracer(tracer)).NewSingleOutbound(o.Target)
		return transport.Outbounds{Unary: outbound, Oneway: outbound}
	}
	if o.Transport == "tchannel" {
		return transport.Outbounds{Unary: must(tchannel.NewTransport(tchannel.ServiceName("gocaller"), tchannel.Tracer(tracer))).NewSingleOutbound(o.Target)}
	}
	var options []grpc.DialOption
	if o.Transport == "grpc-gzip" {
		options = append(options, grpc.Compressor(yarpcgzip.New()))
	}
	network := grpc.NewTransport(grpc.Tracer(tracer))
	outbound := network.NewOutbound(peer.NewSingle(hostport.PeerIdentifier(o.Target), network.NewDialer(options...)))
	return transport.Outbounds{Unary: outbound, Stream: outbound}
}

func call(ctx context.Context, o *order) (*outcome, error) {
	tracer, span := o.Tracing.start()
	dispatcher := yarpc.NewDispatcher(yarpc.Config{Name: "gocaller", Outbounds: yarpc.Outbounds{o.Service: outboundsFor(o, tracer)}})
	if err := dispatcher.Start(); err != nil {
		return nil, err
	}
	defer dispatcher.Stop()
	ctx, cancel := context.WithTimeout(opentracing.ContextWithSpan(ctx, span), time.Duration(o.Timeout)*time.Millisecond)
	defer cancel()

	result := &outcome{Trace: traceOf(span.Context())}
	options := []yarpc.CallOption{yarpc.WithShardKey(o.Address)}
	for name, value := range o.Headers {
		options = append(options, yarpc.WithHeader(name, value))
	}
	if o.Kind == "unary" {
		options = append(options, yarpc.ResponseHeaders(&result.Headers))
	}
	var err error
	if result.Body, err = callIn(ctx, o, dispatcher.ClientConfig(o.Service), options); err != nil {
		status := yarpcerrors.FromError(err)
		details := []any{}
		for _, detail := range protobuf.GetErrorDetails(err) {
			details = append(details, toJSON(detail))
		}
		result.Body = nil
		result.Error = object{"code": status.Code().String(), "message": status.Message(), "name": status.Name(), "details": details}
	}
	return result, nil
}

func callIn(ctx context.Context, o *order, config transport.ClientConfig, options []yarpc.CallOption) (any, error) {
	switch {
	case o.Encoding == "thrift" || o.Encoding == "thrift-enveloped":
		return callDepot(ctx, o, config, options)
	case o.Encoding == "raw":
		var body []byte
		must(0, stdjson.Unmarshal(o.Body, &body))
		return raw.New(config).Call(ctx, o.Procedure, body, options...)
	case o.Encoding == "json" && o.Kind == "oneway":
		_, err := json.New(config).CallOneway(ctx, o.Procedure, o.Body, options...)
		return nil, err
	case o.Encoding == "json":
		var reply any
		err := json.New(config).Call(ctx, o.Procedure, o.Body, &reply, options...)
		return reply, err
	}
	params := protobuf.ClientParams{ServiceName: storeService, ClientConfig: config}
	if o.Encoding == "proto-json" {
		params.Options = []protobuf.ClientOption{protobuf.UseJSON}
	}
	client := protobuf.NewStreamClient(params)
	switch o.Kind {
	case "oneway":
		_, err := client.CallOneway(ctx, o.Procedure, fromJSON(o, o.Body), options...)
		return nil, err
	case "stream":
		return callStream(ctx, o, client, options)
	}
	reply, err := client.Call(ctx, o.Procedure, fromJSON(o, o.Body), newItem, options...)
	return toJSON(reply), err
}

func callStream(ctx context.Context, o *order, client protobuf.StreamClient, options []yarpc.CallOption) (any, error) {
	stream, err := client.CallStream(ctx, o.Procedure, options...)
	if err != nil {
		return nil, err
	}
	var inputs []stdjson.RawMessage
	must(0, stdjson.Unmarshal(o.Body, &inputs))
	for _, input := range inputs {
		// A failed send shows in the next receive.
		stream.Send(fromJSON(o, input))
	}
	stream.Close()
	replies := []any{}
	for {
		reply, err := stream.Receive(newItem)
		if err == io.EOF {
			return replies, nil
		}
		if err != nil {
			return nil, err
		}
		replies = append(replies, toJSON(reply))
	}
}

func fromJSON(o *order, body []byte) proto.Message {
	message := newItem()
	if o.Procedure == "Fail" {
		message = newFailure()
	}
	must(0, protojson.Unmarshal(body, message))
	return message
}

func toJSON(value any) any {
	if message, ok := value.(proto.Message); ok {
		return stdjson.RawMessage(must(protojson.Marshal(message)))
	}
	return fmt.Sprint(value)
}
