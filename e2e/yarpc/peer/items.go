package main

import (
	"bytes"
	"context"
	"io"

	"github.com/opentracing/opentracing-go"
	"go.uber.org/yarpc/api/transport"
	"go.uber.org/yarpc/serialize"
)

// item is a queued request in JSON, where bytes are base64.
type item struct {
	Caller, Service, Encoding, Procedure  string
	ShardKey, RoutingKey, RoutingDelegate string
	Headers                               map[string]string
	Body                                  []byte
}

type stored struct{ Bytes []byte }

func writeItem(_ context.Context, given *item) (*stored, error) {
	tracer := opentracing.NoopTracer{}
	written, err := serialize.ToBytes(tracer, tracer.StartSpan("send").Context(), &transport.Request{
		Caller: given.Caller, Service: given.Service, Encoding: transport.Encoding(given.Encoding), Procedure: given.Procedure,
		ShardKey: given.ShardKey, RoutingKey: given.RoutingKey, RoutingDelegate: given.RoutingDelegate,
		Headers: transport.HeadersFromMap(given.Headers), Body: bytes.NewReader(given.Body),
	})
	return &stored{written}, err
}

func readItem(_ context.Context, given *stored) (*item, error) {
	_, request, err := serialize.FromBytes(opentracing.NoopTracer{}, given.Bytes)
	if err != nil {
		return nil, err
	}
	body, err := io.ReadAll(request.Body)
	return &item{
		request.Caller, request.Service, string(request.Encoding), request.Procedure,
		request.ShardKey, request.RoutingKey, request.RoutingDelegate, request.Headers.Items(), body,
	}, err
}
