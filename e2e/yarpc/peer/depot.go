package main

import (
	"context"
	stdjson "encoding/json"
	"errors"

	"go.uber.org/thriftrw/ptr"
	"go.uber.org/yarpc"
	"go.uber.org/yarpc/api/transport"
	"go.uber.org/yarpc/encoding/thrift"
	"go.uber.org/yarpc/yarpcerrors"
	"isodispatch.test/yarpcpeer/gen/depot"
	"isodispatch.test/yarpcpeer/gen/depot/depotclient"
	"isodispatch.test/yarpcpeer/gen/shared"
)

// depotHandler does what e2e/behaviour/depot.ts does.
type depotHandler struct{}

func (depotHandler) Ping(context.Context) (string, error) { return "pong", nil }

func (depotHandler) Echo(_ context.Context, crate *depot.Crate) (*depot.Crate, error) {
	return crate, nil
}

func (depotHandler) Fail(_ context.Context, how *string) error {
	switch *how {
	case "missing":
		tries := shared.Count(3)
		return &shared.Missing{Message: "no such crate", Tries: &tries}
	case "refused":
		return &depot.Refused{Level: ptr.Int32(2)}
	case "coded":
		return yarpcerrors.AbortedErrorf("why")
	}
	return nil
}

func (depotHandler) Header(ctx context.Context, name *string) (string, error) {
	call := yarpc.CallFromContext(ctx)
	return call.Header(*name), call.WriteResponseHeader("x-answer", "seen")
}

func (depotHandler) Hang(ctx context.Context) error {
	<-ctx.Done()
	return ctx.Err()
}

func (depotHandler) Note(_ context.Context, key *string) error {
	notes.Store(*key, true)
	return nil
}

func (depotHandler) Noted(_ context.Context, key *string) (bool, error) {
	_, ok := notes.Load(*key)
	return ok, nil
}

// callDepot gives a declared exception as a result, so that a test can see that it arrived with its type.
func callDepot(ctx context.Context, o *order, config transport.ClientConfig, options []yarpc.CallOption) (any, error) {
	client := depotclient.New(config)
	if o.Encoding == "thrift-enveloped" {
		client = depotclient.New(config, thrift.Enveloped, thrift.Multiplexed)
	}
	var text string
	stdjson.Unmarshal(o.Body, &text)
	switch o.Procedure {
	case "ping":
		return client.Ping(ctx, options...)
	case "echo":
		var crate depot.Crate
		must(0, stdjson.Unmarshal(o.Body, &crate))
		return client.Echo(ctx, &crate, options...)
	case "header":
		return client.Header(ctx, &text, options...)
	case "hang":
		return nil, client.Hang(ctx, options...)
	case "note":
		_, err := client.Note(ctx, &text, options...)
		return nil, err
	case "noted":
		return client.Noted(ctx, &text, options...)
	}
	err := client.Fail(ctx, &text, options...)
	var missing *shared.Missing
	var refused *depot.Refused
	if errors.As(err, &missing) || errors.As(err, &refused) {
		return object{"missing": missing, "refused": refused}, nil
	}
	return nil, err
}
