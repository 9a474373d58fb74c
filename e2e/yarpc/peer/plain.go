package main

import (
	"bytes"
	"context"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/golang/snappy"
	"go.uber.org/yarpc"
	"go.uber.org/yarpc/api/transport"
	"go.uber.org/yarpc/encoding/json"
	"go.uber.org/yarpc/encoding/raw"
	"go.uber.org/yarpc/yarpcerrors"
)

type object = map[string]any

var notes sync.Map

func codeNamed(name string) yarpcerrors.Code {
	var code yarpcerrors.Code
	must(0, code.UnmarshalText([]byte(name)))
	return code
}

func details(ctx context.Context, _ object) (object, error) {
	call := yarpc.CallFromContext(ctx)
	headers := object{}
	for _, name := range call.HeaderNames() {
		headers[name] = call.Header(name)
	}
	deadline, _ := ctx.Deadline()
	return object{
		"caller": call.Caller(), "transport": call.Transport(), "address": call.ShardKey(), "routingKey": call.RoutingKey(),
		"routingDelegate": call.RoutingDelegate(), "headers": headers, "timeLeft": time.Until(deadline).Milliseconds(),
	}, call.WriteResponseHeader("x-answer", "from go")
}

func plainProcedures() []transport.Procedure {
	return slices.Concat(
		json.Procedure("call", call),
		json.Procedure("stockCall", stockCall),
		json.Procedure("traced", traced),
		json.Procedure("place", place),
		json.Procedure("writeItem", writeItem),
		json.Procedure("readItem", readItem),
		json.Procedure("details", details),
		json.Procedure("echo", func(_ context.Context, value object) (object, error) { return value, nil }),
		json.Procedure("fail", func(_ context.Context, failure object) (object, error) {
			return nil, yarpcerrors.Newf(codeNamed(failure["code"].(string)), "%s", failure["message"]).WithName("on-purpose")
		}),
		json.Procedure("hang", func(ctx context.Context, note object) (object, error) {
			notes.Store(note["key"], "started")
			<-ctx.Done()
			notes.Store(note["key"], "aborted")
			return nil, ctx.Err()
		}),
		json.OnewayProcedure("note", func(_ context.Context, note object) error {
			notes.Store(note["key"], note["value"])
			return nil
		}),
		json.Procedure("read", func(_ context.Context, note object) (object, error) {
			value, _ := notes.Load(note["key"])
			return object{"value": value}, nil
		}),
		raw.Procedure("reverse", func(_ context.Context, body []byte) ([]byte, error) {
			slices.Reverse(body)
			return body, nil
		}),
		raw.Procedure("resnappy", func(_ context.Context, body []byte) ([]byte, error) {
			var packed bytes.Buffer
			writer := snappy.NewBufferedWriter(&packed)
			_, err := io.Copy(writer, snappy.NewReader(bytes.NewReader(body)))
			writer.Close()
			return packed.Bytes(), err
		}),
	)
}
