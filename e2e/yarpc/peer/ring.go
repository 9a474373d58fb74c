package main

import (
	"context"

	farm "github.com/dgryski/go-farm"
	"go.uber.org/yarpc/api/peer"
	"go.uber.org/yarpc/api/transport"
	"go.uber.org/yarpc/peer/hashring32"
	"go.uber.org/yarpc/peer/hostport"
	"go.uber.org/yarpc/yarpctest"
)

type ringOrder struct {
	Peers, Keys       []string
	Delimiter, Offset string
	Replicas          int
}

// place asks yarpc's ring where each key goes. Its peers are never dialled.
func place(ctx context.Context, order *ringOrder) (object, error) {
	hash := func(key string) uint32 { return farm.Fingerprint32([]byte(key)) }
	ring := hashring32.New(yarpctest.NewFakeTransport(), hash,
		hashring32.NumReplicas(order.Replicas), hashring32.ReplicaDelimiter(order.Delimiter), hashring32.OffsetHeader("offset"))
	must(0, ring.Start())
	defer ring.Stop()
	var updates peer.ListUpdates
	for _, address := range order.Peers {
		updates.Additions = append(updates.Additions, hostport.PeerIdentifier(address))
	}
	must(0, ring.Update(updates))
	var places []string
	for _, key := range order.Keys {
		chosen, finish, err := ring.Choose(ctx, &transport.Request{ShardKey: key, Headers: transport.NewHeaders().With("offset", order.Offset)})
		if err != nil {
			return nil, err
		}
		finish(nil)
		places = append(places, chosen.Identifier())
	}
	return object{"places": places}, nil
}
