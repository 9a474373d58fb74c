package main

import (
	"bytes"
	"context"
	"io"

	"go.uber.org/yarpc/api/transport"
	"go.uber.org/yarpc/serialize"
)

// item is a queued request in JSON, where bytes are base64.
type item struct {
	Caller, Service, Encoding, Procedure  string
	ShardKey, RoutingKey, RoutingDelegate string
	Headers                               map[string]string
	Body                                  []byte
	Tracing                               *tracing
	Trace                                 *trace
}

type stored struct {
	Bytes []byte
	Trace *trace
}

func writeItem(_ context.Context, given *item) (*stored, error) {
	tracer, span := given.Tracing.start()
	written, err := serialize.ToBytes(tracer, span.Context(), &transport.Request{
		Caller: given.Caller, Service: given.Service, Encoding: transport.Encoding(given.Encoding), Procedure: given.Procedure,
		ShardKey: given.ShardKey, RoutingKey: given.RoutingKey, RoutingDelegate: given.RoutingDelegate,
		Headers: transport.HeadersFromMap(given.Headers), Body: bytes.NewReader(given.Body),
	})
	return &stored{written, traceOf(span.Context())}, err
}

func readItem(_ context.Context, given *stored) (*item, error) {
	span, request, err := serialize.FromBytes(newTracer(false), given.Bytes)
	if err != nil {
		return nil, err
	}
	body, err := io.ReadAll(request.Body)
	return &item{
		request.Caller, request.Service, string(request.Encoding), request.Procedure,
		request.ShardKey, request.RoutingKey, request.RoutingDelegate, request.Headers.Items(), body, nil, traceOf(span),
	}, err
}
