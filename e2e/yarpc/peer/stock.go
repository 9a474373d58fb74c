package main

import (
	"context"
	stdjson "encoding/json"
	"errors"
	"time"

	"github.com/uber/tchannel-go"
	"github.com/uber/tchannel-go/json"
	"github.com/uber/tchannel-go/raw"
)

// stockOrder is a call for tchannel-go alone to make, with no yarpc.
type stockOrder struct {
	Target, Service, Procedure, Format string
	// Arg3 is sent as it is. Without it, tchannel-go's JSON client sends Body.
	Arg3 *[]byte
	Body stdjson.RawMessage
}

func stockCall(_ context.Context, o *stockOrder) (object, error) {
	channel := must(tchannel.NewChannel("stockcaller", nil))
	defer channel.Close()
	ctx, cancel := json.NewContext(10 * time.Second)
	defer cancel()

	peer := channel.Peers().Add(o.Target)
	var body any
	var err error
	if o.Arg3 == nil {
		err = json.CallPeer(ctx, peer, o.Service, o.Procedure, o.Body, &body)
	} else {
		headers := []byte{0, 0}
		if o.Format == "json" {
			headers = []byte("{}")
		}
		call := must(peer.BeginCall(ctx, o.Service, o.Procedure, &tchannel.CallOptions{Format: tchannel.Format(o.Format)}))
		var response *tchannel.OutboundCallResponse
		if _, body, response, err = raw.WriteArgs(call, headers, *o.Arg3); err == nil && response.ApplicationError() {
			return object{"application": body}, nil
		}
	}
	var system tchannel.SystemError
	var application json.ErrApplication
	switch {
	case errors.As(err, &system):
		return object{"frame": system.Code(), "message": system.Message()}, nil
	case errors.As(err, &application):
		return object{"application": application}, nil
	}
	return object{"body": body}, err
}
