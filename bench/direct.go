package main

import (
	"context"
	"io"
	"net/http"
	"sync"

	"github.com/redis/go-redis/v9"

	"earmark/internal/format/message"
	"earmark/internal/testrig"
)

// directCommand is what a team would write in place of a gateway: an HTTP server
// that decides with one Lua call a request, and keeps no log.
type directCommand struct {
	Listen   string
	RedisURL string
}

func (c *directCommand) Run(ctx context.Context) error {
	options, err := redis.ParseURL(c.RedisURL)
	if err != nil {
		return err
	}
	options.Protocol = 2
	options.PoolSize = busyConnections // so that no request waits for a connection
	client := redis.NewClient(options)
	defer func() { _ = client.Close() }()
	script, err := client.ScriptLoad(ctx, usualScript).Result()
	if err != nil {
		return err
	}
	decoders := sync.Pool{New: func() any { return new(message.Decoder) }}
	decide := func(r *http.Request) ([]byte, error) {
		body, err := io.ReadAll(r.Body)
		if err != nil {
			return nil, err
		}
		decoder := decoders.Get().(*message.Decoder)
		defer decoders.Put(decoder)
		arrival, err := decoder.Decode(body)
		if err != nil {
			return nil, err
		}
		reply, err := client.EvalSha(r.Context(), script, usualKeys, usualArgs(arrival)...).Text()
		if err != nil {
			return nil, err
		}
		return appendUsualDecision(make([]byte, 0, 256), arrival.ID, reply)
	}
	return http.ListenAndServe(c.Listen, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		decision, err := decide(r)
		if err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(decision)
	}))
}

// directDesign serves at the stage's httpAddr.
func directDesign(ctx context.Context, s *stage) {
	s.setUsualCapacities(ctx)
	s.httpAddr = testrig.Loopback(testrig.FreePort(s.t))
	s.startSelf("direct", "--listen", s.httpAddr, "--redis-url", s.redisURL)
	testrig.Eventually(s.t, "the baseline to listen", func() bool { return s.get("/") != nil })
}
