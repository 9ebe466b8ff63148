package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"time"

	"golang.org/x/sync/errgroup"

	"earmark/internal/cli"
	"earmark/internal/cli/redisflags"
	"earmark/internal/gateway"
	"earmark/internal/operator/console"
	"earmark/internal/traffic/history"
)

// serve plays the arrivals, if there are any, and runs the console and the gateway until the context ends.
func (c *command) serve(ctx context.Context, s *servers, trace *history.Trace, score *scorer, logger *slog.Logger, out *printer) error {
	store, err := (redisflags.Flags{URL: s.redisURL, ReadOnly: true}).Open(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = store.Close() }()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	calls, err := c.listenForCalls()
	if err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return console.Serve(ctx, listener, store) })
	group.Go(func() error {
		if c.Arrivals != "" {
			if c.PlayOver > 0 {
				out.say("Playing the arrivals over %s. Watch them at %s\nTo look or make changes meanwhile, give preprocessor --redis-url %s\n",
					c.PlayOver, console.URL(listener), s.redisURL)
			}
			err := c.play(ctx, s, trace, score, out)
			if c.PlayOver > 0 && ctx.Err() != nil {
				return nil // whoever watches may leave before the day is over
			}
			if err != nil {
				return err
			}
		}
		// The gateway and Kafka's address come only now, so that nobody's own arrivals mix with those that were scored.
		g, err := gateway.Open(ctx, gateway.Config{Kafka: s.kafka, Topics: names, Logger: logger, DrainTimeout: time.Second})
		if err != nil {
			return err
		}
		group.Go(func() error { return g.Serve(ctx, calls) })
		out.say("The gateway takes messages at http://%s/v1/messages", calls.Addr())
		out.say("Serving until interrupted, with topics %s, %s and %s:\n  --kafka-brokers %s\n  --redis-url %s\nThe console is at %s",
			names.Arrivals, names.Assignments, names.DeadLetters, s.kafka.Brokers[0], s.redisURL, console.URL(listener))
		return out.err
	})
	return group.Wait()
}

// listenForCalls lets several copies run side by side, unless a port was asked for.
func (c *command) listenForCalls() (net.Listener, error) {
	if c.GatewayPort == 0 {
		if usual, err := net.Listen("tcp", gateway.DefaultAddress); err == nil {
			return usual, nil
		}
	}
	listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", c.GatewayPort))
	if err != nil {
		return nil, cli.BadInput(fmt.Errorf("--gateway-port: %w", err))
	}
	return listener, nil
}

// serveEmpty runs the servers alone until the context ends, for the user's own commands.
func (c *command) serveEmpty(ctx context.Context, out *printer) error {
	if c.Resources != "" || c.Forecast != "" || c.Arrivals != "" || c.Assignments != "" || c.PlayOver != 0 {
		return cli.BadInput(errors.New("--servers-only plans and decides nothing, so it takes no files and no --play-over"))
	}
	s, err := startServers(ctx)
	if err != nil {
		return err
	}
	defer s.close()
	// A shell can read this line as it stands.
	out.say("export EARMARK_KAFKA_BROKERS=%s EARMARK_REDIS_URL=%s", s.kafka.Brokers[0], s.redisURL)
	if out.err != nil {
		return out.err
	}
	<-ctx.Done()
	return nil
}
