package gateway

import (
	"bytes"
	"context"
	"net/http"
	"time"

	"earmark/consumer"
	"earmark/internal/format/deadletter"
)

// follow takes the gateway's place at the ends of the two topics, before any message is sent.
func (g *Gateway) follow(ctx context.Context) error {
	visits := map[string]func([]consumer.Record){g.Topics.Assignments: g.takeDecisions, g.Topics.DeadLetters: g.takeDeadLetters}
	for topic, visit := range visits {
		follower, err := consumer.Follow(ctx, consumer.FollowConfig{Client: g.Kafka.Client, Topic: topic, Logger: g.Logger, Useful: maxTimeout, Visit: visit})
		if err != nil {
			return err
		}
		g.followers = append(g.followers, follower)
	}
	return nil
}

func (g *Gateway) takeDecisions(records []consumer.Record) {
	g.clocks.observe(records[len(records)-1].Time, time.Now())
	for i := range records {
		if c, place := g.calls.find(records[i].Headers); c != nil {
			g.calls.settle(c, place, answer{decision: bytes.Clone(records[i].Value)})
		}
	}
}

func (g *Gateway) takeDeadLetters(records []consumer.Record) {
	for i := range records {
		letter := &records[i]
		if c, place := g.calls.find(letter.Headers); c != nil {
			why := problemOf(http.StatusUnprocessableEntity, deadletter.Cause(letter), "%s", deadletter.Detail(letter))
			g.calls.settle(c, place, answer{problem: why})
		}
	}
}
