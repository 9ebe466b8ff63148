package health

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"earmark/internal/format/notice"
	"earmark/internal/kafka/kafkacheck"
)

const (
	// probeInterval is how soon a changed setting or right is noticed without traffic.
	probeInterval = 15 * time.Second
	// reprobeInterval is how soon an unfit server is seen to be mended.
	reprobeInterval = 2 * time.Second
	probeLimit      = 15 * time.Second
)

// probe is the latest result of trying a server without using it.
type probe struct {
	mu    sync.Mutex
	fault error
}

func (p *probe) result() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.fault
}

// record keeps a result, and logs it if it is news.
func (p *probe) record(logger *slog.Logger, server string, fault error) {
	p.mu.Lock()
	was := p.fault
	p.fault = fault
	p.mu.Unlock()
	switch {
	case fault != nil && was == nil:
		logger.Error("server is unfit", "server", server, "cause", fault.Error())
	case fault == nil && was != nil:
		logger.Info("server is fit again", "server", server)
	}
}

// repeat runs try until ctx ends, and more often while the server is unfit.
func (p *probe) repeat(ctx context.Context, interval time.Duration, try func(context.Context)) {
	last := time.Now()
	for now := range ticks(ctx, min(interval, reprobeInterval)) {
		if p.result() != nil || now.Sub(last) >= interval {
			try(ctx)
			last = now
		}
	}
}

// Preflight tries the servers before any record, so that a worker which could not
// commit or publish is never ready. It fails for what must keep a worker from starting.
func (m *Monitor) Preflight(ctx context.Context) error {
	findings := m.checkTopics(ctx)
	for _, finding := range findings {
		if finding.Severity >= kafkacheck.Refusal {
			return finding
		}
	}
	for _, finding := range findings {
		switch finding.Severity {
		case kafkacheck.Advice:
			m.Logger.Info("advice on a topic", "problem", finding.Problem, "remedy", finding.Remedy)
		case kafkacheck.Warning, kafkacheck.Outage:
			m.Logger.Warn("problem with a topic", "problem", finding.Problem, "remedy", finding.Remedy)
		}
	}
	m.kafkaProbe.record(m.Logger, notice.Kafka, firstFault(findings))
	m.examineRedis(ctx)
	return nil
}

func (m *Monitor) checkTopics(ctx context.Context) []kafkacheck.Finding {
	ctx, cancel := context.WithTimeout(ctx, probeLimit)
	defer cancel()
	return kafkacheck.Topics(ctx, m.Kafka, m.Topics)
}

func firstFault(findings []kafkacheck.Finding) error {
	for _, finding := range findings {
		if finding.Severity >= kafkacheck.Fault {
			return finding
		}
	}
	return nil
}

func (m *Monitor) probeKafka(ctx context.Context) {
	fault := firstFault(m.checkTopics(ctx))
	if ctx.Err() == nil {
		m.kafkaProbe.record(m.Logger, notice.Kafka, fault)
	}
}

// probeRedis takes a cheap look first, since all is well nearly always.
func (m *Monitor) probeRedis(ctx context.Context) {
	if m.redisProbe.result() != nil || m.Store.Recheck(ctx) != nil || m.Store.RefusesWrites(ctx) != nil {
		m.examineRedis(ctx)
	}
}

func (m *Monitor) examineRedis(ctx context.Context) {
	findings, err := m.Store.Examine(ctx)
	if err != nil && len(findings) == 0 {
		return // the pipeline's poll reports a Redis that is out of reach
	}
	var fault error
	for _, f := range findings {
		cause := fmt.Errorf("cannot use Redis at %s: %s; %s", f.Server, f.Problem, f.Remedy)
		switch {
		case f.Evicts:
			fault = &holdup{error: cause, server: notice.Redis, cause: notice.RedisEvicts}
		case !f.Warning && fault == nil:
			fault = FromRedis(cause)
		}
	}
	m.redisProbe.record(m.Logger, notice.Redis, fault)
}
