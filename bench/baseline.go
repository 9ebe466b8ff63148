package main

import (
	"context"
	_ "embed"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"

	"earmark/consumer"
	"earmark/internal/format/message"
	"earmark/internal/kafka/kafkaconn"
	"earmark/internal/kafka/topics"
	"earmark/producer"
)

//go:embed usual.lua
var usualScript string

var usualKeys = []string{"usual:left", "usual:decisions", "usual:seq"}

// baselineCommand is a process to compare a worker with. It uses the worker's
// consumer and producer, and takes its flags.
type baselineCommand struct {
	Kafka    kafkaconn.Flags `embed:""`
	Topics   topics.Names    `embed:""`
	RedisURL string          `help:"Decide with one Lua call per arrival. Without it, copy."`
}

func (c *baselineCommand) Run(ctx context.Context) error {
	kafka, err := c.Kafka.Connect(ctx)
	if err != nil {
		return err
	}
	defer kafka.Close()
	out := producer.New(producer.Config{Client: kafka.Client, Topic: c.Topics.Assignments})
	open := func(consumer.Claim) consumer.Handler { return &copier{out: out} }
	if c.RedisURL != "" {
		options, err := redis.ParseURL(c.RedisURL)
		if err != nil {
			return err
		}
		options.Protocol = 2
		client := redis.NewClient(options)
		defer func() { _ = client.Close() }()
		script, err := client.ScriptLoad(ctx, usualScript).Result()
		if err != nil {
			return err
		}
		open = func(consumer.Claim) consumer.Handler { return &usual{out: out, redis: client, script: script} }
	}
	return consumer.Run(ctx, consumer.GroupConfig{Client: kafka.Client, Group: c.Topics.Group, Topic: c.Topics.Arrivals, Open: open})
}

// copier publishes what it reads, untouched: the limit for any worker.
type copier struct {
	out     *producer.Producer
	records []producer.Record
}

func (c *copier) Handle(ctx context.Context, batch *consumer.Batch) (consumer.Result, error) {
	c.records = c.records[:0]
	for i := range batch.Records {
		c.records = append(c.records, producer.Record{Key: batch.Records[i].Key, Value: batch.Records[i].Value})
	}
	return consumer.Result{}, c.out.Publish(ctx, c.records, nil)
}

// usual sends a batch's script calls in one pipeline.
type usual struct {
	out     *producer.Producer
	redis   *redis.Client
	script  string
	decoder message.Decoder
	records []producer.Record
	encoded []byte
}

func (u *usual) Handle(ctx context.Context, batch *consumer.Batch) (consumer.Result, error) {
	pipe := u.redis.Pipeline()
	u.records, u.encoded = u.records[:0], u.encoded[:0]
	for i := range batch.Records {
		arrival, err := u.decoder.Decode(batch.Records[i].Value)
		if err != nil {
			return consumer.Result{}, err
		}
		pipe.EvalSha(ctx, u.script, usualKeys, usualArgs(arrival)...)
		u.records = append(u.records, producer.Record{Key: arrival.ID})
	}
	replies, err := pipe.Exec(ctx)
	if err != nil {
		return consumer.Result{}, err
	}
	for i, reply := range replies {
		start := len(u.encoded)
		u.encoded, err = appendUsualDecision(u.encoded, u.records[i].Key, reply.(*redis.Cmd).Val().(string))
		if err != nil {
			return consumer.Result{}, err
		}
		u.records[i].Value = u.encoded[start:]
	}
	return consumer.Result{}, u.out.Publish(ctx, u.records, nil)
}

func usualArgs(arrival *message.Arrival) []any {
	args := append(make([]any, 0, 1+len(arrival.Eligible)), arrival.ID)
	for _, resource := range arrival.Eligible {
		args = append(args, resource)
	}
	return args
}

// appendUsualDecision makes a decision of the script's reply.
func appendUsualDecision(dst, id []byte, reply string) (_ []byte, err error) {
	digits, resource, _ := strings.Cut(reply, " ")
	decision := message.Decision{ID: string(id), Market: message.DefaultMarket, Period: "2026-03-01", Plan: "usual",
		Status: message.Assigned, Resource: resource, Reason: "least_used"}
	if resource == "" {
		decision.Status, decision.Reason = message.Unassigned, "full"
	}
	decision.Seq, err = strconv.ParseInt(digits, 10, 64)
	return decision.AppendJSON(dst), err
}
