// Command worker decides arrivals from Kafka against the capacities in Redis
// and publishes the decisions.
package main

import (
	"context"
	"errors"
	"runtime"

	"earmark/internal/cli"
	"earmark/internal/cli/version"
	"earmark/internal/cli/workerflags"
	"earmark/internal/worker/pipeline"
	"earmark/internal/worker/telemetry"
)

type command struct {
	workerflags.Flags `embed:""`
}

func main() {
	defer runtime.KeepAlive(newBallast())
	cli.Main("worker", "Decide arrivals from Kafka against the capacities in Redis, and publish the decisions.", &command{})
}

func (c *command) Run(ctx context.Context) error {
	logger, err := telemetry.NewLogger(c.LogLevel)
	if err != nil {
		return cli.BadInput(err)
	}
	shape, err := c.Shape.Open(c.Topics.Arrivals)
	if err != nil {
		return err
	}
	kafka, err := c.Kafka.Connect(ctx)
	if err != nil {
		return err
	}
	defer kafka.Close()
	store, err := c.Redis.Open(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = store.Close() }()
	if c.CreateTopics {
		err = kafka.CreateTopics(ctx, c.Partitions, c.Topics.All()...)
	} else {
		err = kafka.CheckTopics(ctx, c.Topics.All()...)
	}
	if err != nil {
		return err
	}

	worker := pipeline.New(pipeline.Config{Kafka: kafka, Store: store, Topics: c.Topics, Shape: shape, CopyOf: c.CopyOf, Logger: logger,
		SessionTimeout: c.SessionTimeout, DrainTimeout: c.DrainTimeout, StallAfter: c.StallAfter, EvictAfter: c.EvictAfter})
	if err := worker.Health.Preflight(ctx); err != nil {
		return err
	}
	observer, err := telemetry.Start(ctx, telemetry.Config{Service: "earmark-worker", HTTPAddr: c.HTTPAddr,
		Pprof: c.Pprof, Logger: logger, Ready: worker.Health.Ready})
	if err != nil {
		return cli.BadInput(err)
	}
	logger.Info("worker started", "version", version.String(), "group", c.Topics.Group, "http_addr", observer.Addr())
	if err = errors.Join(worker.Run(ctx, observer), observer.Shutdown(ctx)); err == nil {
		logger.Info("worker drained")
	}
	return err
}
