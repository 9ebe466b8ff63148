// Package check tries every server, right and setting that a worker needs, and
// changes nothing.
package check

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"earmark/internal/cli"
	"earmark/internal/cli/workerflags"
	"earmark/internal/format/notice"
	"earmark/internal/kafka/kafkacheck"
)

// Finding is one thing to mend.
type Finding struct {
	Server  string `json:"server"`
	Problem string `json:"problem"`
	Remedy  string `json:"remedy"`
}

// Result is what check --json prints. Problems keep a worker from its work, and
// warnings let it run at some risk.
type Result struct {
	OK       bool      `json:"ok"`
	Problems []Finding `json:"problems"`
	Warnings []Finding `json:"warnings"`
}

func (r *Result) problem(server, problem, remedy string) {
	r.Problems = append(r.Problems, Finding{server, problem, remedy})
}

func (r *Result) warning(server, problem, remedy string) {
	r.Warnings = append(r.Warnings, Finding{server, problem, remedy})
}

// Run checks each server whatever is wrong with the others. Its error is for bad flags.
func Run(ctx context.Context, flags *workerflags.Flags) (Result, error) {
	r := Result{Problems: []Finding{}, Warnings: []Finding{}}
	if err := r.checkRegistry(ctx, flags); err != nil {
		return r, err
	}
	if err := r.checkKafka(ctx, flags); err != nil {
		return r, err
	}
	if err := r.checkRedis(ctx, flags); err != nil {
		return r, err
	}
	r.OK = len(r.Problems) == 0
	return r, ctx.Err()
}

func (r *Result) checkRegistry(ctx context.Context, flags *workerflags.Flags) error {
	shape, err := flags.Shape.Open(flags.Topics.Arrivals)
	if err != nil {
		return err
	}
	if err := shape.CheckRegistry(ctx); err != nil {
		r.problem(notice.Registry, err.Error(), "check --schema-registry-url, the login and the network")
	}
	return nil
}

func (r *Result) checkKafka(ctx context.Context, flags *workerflags.Flags) error {
	conn, err := flags.Kafka.Connect(ctx)
	var bad interface{ BadInput() bool }
	if errors.As(err, &bad) {
		return err
	}
	if err != nil {
		r.problem(notice.Kafka, err.Error(), "check --kafka-brokers, the login and the network")
		return nil
	}
	defer conn.Close()
	for _, f := range slices.Concat(
		kafkacheck.Topics(ctx, conn, flags.Topics),
		kafkacheck.Group(ctx, conn.Client, flags.Topics.Group, flags.SessionTimeout),
	) {
		switch {
		case f.Severity == kafkacheck.Missing && flags.CreateTopics:
			r.warning(notice.Kafka, f.Problem, "a worker will create it, if the user has the right Create")
		case f.Severity <= kafkacheck.Warning:
			r.warning(notice.Kafka, f.Problem, f.Remedy)
		default:
			r.problem(notice.Kafka, f.Problem, f.Remedy)
		}
	}
	return nil
}

func (r *Result) checkRedis(ctx context.Context, flags *workerflags.Flags) error {
	findings, err := flags.Redis.Check(ctx)
	if err != nil {
		return err
	}
	for _, f := range findings {
		add := r.problem
		if f.Warning {
			add = r.warning
		}
		add(notice.Redis, "at "+f.Server+", "+f.Problem, f.Remedy)
	}
	store, err := flags.Redis.Open(ctx)
	if err != nil {
		if !r.hasProblemWith(notice.Redis) { // it has failed since
			r.problem(notice.Redis, err.Error(), "check the server and the network")
		}
		return nil
	}
	defer func() { _ = store.Close() }()
	r.checkMarkets(ctx, store)
	return nil
}

func (r *Result) hasProblemWith(server string) bool {
	return slices.ContainsFunc(r.Problems, func(f Finding) bool { return f.Server == server })
}

// Text lists the problems, then the warnings, each with its remedy.
func (r Result) Text() string {
	var text strings.Builder
	list := func(kind string, findings []Finding) {
		for _, f := range findings {
			fmt.Fprintf(&text, "%s with %s: %s\n  To mend: %s\n", kind, f.Server, cli.Text(f.Problem), cli.Text(f.Remedy))
		}
	}
	list("PROBLEM", r.Problems)
	list("Warning", r.Warnings)
	if r.OK {
		text.WriteString("A worker can run with these settings.\n")
	}
	return text.String()
}
