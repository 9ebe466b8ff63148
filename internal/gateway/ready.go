package gateway

import (
	"cmp"
	"context"
	"sync"
	"time"

	"earmark/internal/kafka/kafkacheck"
	"earmark/internal/kafka/kafkawire"
)

const (
	// probeInterval is how soon a lost or mended right or leader is noticed without traffic.
	probeInterval = 3 * time.Second
	probeLimit    = 15 * time.Second
)

// probe is the latest result of trying Kafka without using it.
type probe struct {
	mu    sync.Mutex
	fault error
}

func (p *probe) result() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.fault
}

// record returns the result before this one.
func (p *probe) record(fault error) (was error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	was, p.fault = p.fault, fault
	return was
}

// ready says why the gateway cannot write messages or read their answers. Workers do
// not count: without them every gateway would be unready at once, to nobody's gain.
func (g *Gateway) ready() error {
	fault := cmp.Or(g.probe.result(), g.outbox.trouble())
	for _, follower := range g.followers {
		fault = cmp.Or(fault, follower.Err())
	}
	return fault
}

// preflight fails for what must keep a gateway from starting.
func (g *Gateway) preflight(ctx context.Context) error {
	if err := g.Kafka.CheckTopics(ctx, g.Topics.All()...); err != nil {
		return err
	}
	for _, finding := range g.probeKafka(ctx) {
		if finding.Severity >= kafkacheck.Refusal {
			return finding
		}
	}
	return nil
}

func (g *Gateway) keepProbing(ctx context.Context) {
	for kafkawire.Sleep(ctx, probeInterval) == nil {
		g.probeKafka(ctx)
	}
}

func (g *Gateway) probeKafka(ctx context.Context) []kafkacheck.Finding {
	brief, cancel := context.WithTimeout(ctx, probeLimit)
	defer cancel()
	findings := kafkacheck.Gateway(brief, g.Kafka, g.Topics)
	var fault error
	for _, finding := range findings {
		if finding.Severity >= kafkacheck.Outage && fault == nil {
			fault = finding
		}
	}
	switch was := g.probe.record(fault); {
	case ctx.Err() != nil:
	case fault != nil && was == nil:
		g.Logger.Error("server is unfit", "server", "kafka", "cause", fault.Error())
	case fault == nil && was != nil:
		g.Logger.Info("server is fit again", "server", "kafka")
	}
	return findings
}
