// Package gateway answers a message inside its sender's HTTP request. It decides
// nothing: it writes the message to the arrivals topic, and replies with what a
// worker publishes. So it keeps no state, and every guarantee of the topics holds.
//
// A request takes these steps (messages.go):
//
//  1. It shows a token (routes.go, tokens.go) and takes its share of the bounds (budget.go).
//  2. Its body is split into messages, and each is checked as a worker would (body.go).
//  3. Each message gets a ticket, under which the request waits (calls.go), unless
//     those before it show that it would wait in vain (backlog.go).
//  4. The messages are written, with their tickets and deadlines as headers (outbox.go).
//  5. A worker copies the ticket to the decision or the dead letter. Every gateway reads
//     both topics, and passes over other tickets without looking at their records (answers.go).
package gateway

import (
	"cmp"
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"golang.org/x/net/netutil"

	"earmark/consumer"
	"earmark/internal/kafka/kafkaconn"
	"earmark/internal/kafka/topics"
	"earmark/internal/worker/telemetry"
)

const (
	// DefaultAddress is where a gateway listens unless told otherwise.
	DefaultAddress = "127.0.0.1:8391"

	maxConnections = 16_384
	maxHeaderBytes = 16 << 10
	// A client has so long to send its headers, and to send its whole request or read the answer.
	headerPatience = 5 * time.Second
	bodyPatience   = 10 * time.Second
	// idlePatience is above the minute for which load balancers commonly keep a connection.
	idlePatience = 2 * time.Minute
	// lastWords is the time for telling the callers who still wait when a drain ends.
	lastWords = time.Second
)

// Config is what a Gateway needs.
type Config struct {
	Kafka  *kafkaconn.Conn
	Topics topics.Names
	Logger *slog.Logger
	// Tokens is nil if anyone may call.
	Tokens *Tokens
	// TLS is nil for plain HTTP.
	TLS *tls.Config
	// Zero means 1 MiB, 2,048 requests and 20 s.
	MaxBodyBytes, MaxInFlight int
	DrainTimeout              time.Duration
	Pprof                     bool
}

// Gateway serves the HTTP API.
type Gateway struct {
	Config
	telemetry *telemetry.Telemetry
	signals   *signals
	budget    budget
	calls     *calls
	outbox    *outbox
	followers []*consumer.Follower
	clocks    clocks
	probe     probe
	// givingUp is closed when a drain can wait no longer.
	givingUp chan struct{}
}

// Open checks Kafka, and finds the ends of the topics from which answers will come.
// Serve must follow.
func Open(ctx context.Context, config Config) (_ *Gateway, err error) {
	config.MaxBodyBytes = cmp.Or(config.MaxBodyBytes, 1<<20)
	config.MaxInFlight = cmp.Or(config.MaxInFlight, 2048)
	config.DrainTimeout = cmp.Or(config.DrainTimeout, 20*time.Second)
	g := &Gateway{Config: config, calls: newCalls(), givingUp: make(chan struct{})}
	g.budget.requests.limit = int64(config.MaxInFlight)
	g.budget.bytes.limit = maxHeldBytes
	g.clocks.logger = config.Logger
	if err := g.preflight(ctx); err != nil {
		return nil, err
	}
	if err := g.follow(ctx); err != nil {
		return nil, err
	}
	g.outbox, err = newOutbox(ctx, config, g.calls)
	if err != nil {
		return nil, err
	}
	g.telemetry, err = telemetry.Start(ctx, telemetry.Config{Service: "earmark-gateway", Bare: true, Logger: config.Logger, Ready: g.ready})
	if err != nil {
		return nil, err
	}
	g.signals, err = newSignals(g)
	return g, err
}

// Serve answers on the listener until ctx ends, and then drains.
func (g *Gateway) Serve(ctx context.Context, listener net.Listener) error {
	defer func() { _ = g.telemetry.Shutdown(ctx) }() // it fails only for a server of its own

	// Kafka is written and read all through the drain.
	var background sync.WaitGroup
	defer background.Wait()
	working, stopWorking := context.WithCancel(context.WithoutCancel(ctx))
	defer stopWorking()
	background.Go(func() { g.outbox.run(working) })
	background.Go(func() { g.keepProbing(working) })
	for _, follower := range g.followers {
		background.Go(func() { follower.Run(working) })
	}

	server := &http.Server{
		Handler:           g.routes(namesLoopback(listener.Addr().String())),
		TLSConfig:         g.TLS,
		ErrorLog:          slog.NewLogLogger(g.Logger.Handler(), slog.LevelWarn),
		MaxHeaderBytes:    maxHeaderBytes,
		ReadHeaderTimeout: headerPatience,
		ReadTimeout:       bodyPatience,
		WriteTimeout:      bodyPatience + maxTimeout + bodyPatience,
		IdleTimeout:       idlePatience,
	}
	failed := make(chan error, 1)
	go func() { failed <- serve(server, netutil.LimitListener(listener, maxConnections)) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	g.drain(working, server)
	return nil
}

func serve(server *http.Server, listener net.Listener) error {
	if server.TLSConfig != nil {
		return server.ServeTLS(listener, "", "")
	}
	return server.Serve(listener)
}

// drain takes no more requests, answers those in hand, and writes what they leave behind.
func (g *Gateway) drain(ctx context.Context, server *http.Server) {
	ctx, cancel := context.WithTimeout(ctx, g.DrainTimeout+lastWords)
	defer cancel()
	giveUp := time.AfterFunc(g.DrainTimeout, func() { close(g.givingUp) })
	defer giveUp.Stop()
	if err := server.Shutdown(ctx); err != nil {
		g.Logger.Warn("closing the connections of slow clients")
		_ = server.Close()
	}
	g.outbox.awaitEmpty(ctx)
}
