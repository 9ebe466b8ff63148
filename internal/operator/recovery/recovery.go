// Package recovery rebuilds markets in Redis from the assignments topic.
//
// What was published is the truth: a decision that never reached the topic was
// never acted on, and its arrival is simply decided again. That holds only if the
// topic that is read has all that was published. So a recovery stops its markets,
// reads the group's offsets (group.go), the arrivals around them (backlog.go) and
// the assignments (tally.go). It pairs the arrivals with their decisions (answers.go),
// and holds the three and Redis against each other (evidence.go). Only then does it
// change anything (rebuild.go), and stop the other markets that the loss has hit (all.go).
package recovery

import (
	"context"
	"encoding/json"
	"errors"
	"sync"
	"time"

	"earmark/consumer"
	"earmark/internal/format/message"
	"earmark/internal/format/reshape"
	"earmark/internal/kafka/kafkawire"
	"earmark/internal/kafka/topics"
	"earmark/internal/operator/planning"
	"earmark/internal/worker/survey"
	"earmark/state"
)

// LeastSettle is the time for which a worker publishes a commit without asking
// Redis again. A recovery that read the topic sooner could miss such a decision.
const LeastSettle = time.Second

// Config says how to recover.
type Config struct {
	Client *kafkawire.Client
	Store  *state.Store
	Topics topics.Names
	// Shape is that of the arrivals, as the workers were told it.
	Shape *reshape.Shape
	// Plan is used for a market whose plan Redis has lost. It may be nil.
	Plan *planning.Job
	// Period confirms that a market belongs in a period other than the topic's latest.
	Period string
	// ResetUsage allows a period that the topic does not show, even if it may overlap the latest.
	ResetUsage bool
	// Settle is how long decisions already on their way get to reach the topic.
	Settle time.Duration
	// AllowGaps accepts a topic that may lack published decisions.
	AllowGaps bool

	// planning is held while Plan works, since all its copies share the files that it has read.
	planning *sync.Mutex
}

// Excess is a resource that the topic shows above its capacity.
type Excess struct {
	ID string `json:"id"`
	// The amounts are exact decimals.
	Capacity json.Number `json:"capacity"`
	Used     json.Number `json:"used"`
}

// Result says what was rebuilt, and what harm the loss had done before the
// market stopped.
type Result struct {
	Market  string `json:"market"`
	Period  string `json:"period"`
	Decided int64  `json:"decided"` // the highest seq
	// Decisions counts the period's distinct decisions in the topic.
	Decisions int64 `json:"decisions"`
	// Missing counts seq numbers without a decision in the topic.
	Missing    int64 `json:"missing"`
	Remembered int   `json:"remembered"`
	// OnHold counts the holds that the topic shows as open.
	OnHold int64 `json:"on_hold,omitempty"`
	// Conflicts counts decisions for an id that already had another.
	Conflicts      int64    `json:"conflicts"`
	ConflictingIDs []string `json:"conflicting_ids"` // the first hundred
	// Unreadable counts records in the topic that are not decisions.
	Unreadable int64    `json:"unreadable"`
	Excess     []Excess `json:"excess"`
	// Notes are sentences on what the operator may not expect.
	Notes []string `json:"notes,omitempty"`
}

// Run stops the markets, reads each topic once, and rebuilds them. It returns the
// results of those that go on, and the errors of the others. A market that is
// refused is left as it was found, and Run may be called again.
func Run(ctx context.Context, c Config, names ...string) ([]*Result, error) {
	results, _, err := run(ctx, c, names)
	return results, err
}

// run also returns what the assignments topic has of all markets, if it was read.
func run(ctx context.Context, c Config, names []string) ([]*Result, survey.Markets, error) {
	if len(names) == 0 {
		return nil, nil, nil
	}
	// A right that is missing should show before a healthy market is stopped.
	if _, err := consumer.Committed(ctx, c.Client, c.Topics.Group, c.Topics.Arrivals); err != nil {
		return nil, nil, err
	}
	announced, err := c.readSettings(ctx, names)
	if err != nil {
		return nil, nil, err
	}
	c.planning = new(sync.Mutex)
	markets, failures := together(names, func(name string) (*rebuilding, error) { return stop(ctx, &c, name, announced[name]) })
	if len(markets) == 0 {
		return nil, nil, errors.Join(failures...)
	}
	shape := &topicShape{markets: survey.Markets{}}
	readErr := c.read(ctx, shape, markets)
	if readErr != nil {
		shape.markets = nil
	}
	results, refusals := together(markets, func(m *rebuilding) (*Result, error) {
		// Thousands of markets would otherwise keep their plans and decisions until the last is rebuilt.
		defer func() { *m = rebuilding{} }()
		err := readErr
		if err == nil {
			err = m.rebuild(ctx)
		}
		if err != nil {
			return nil, m.giveUp(ctx, err)
		}
		return new(m.tally.result), nil
	})
	return results, shape.markets, errors.Join(append(failures, refusals...)...)
}

// read gathers every market's evidence.
func (c *Config) read(ctx context.Context, shape *topicShape, markets []*rebuilding) error {
	select {
	case <-time.After(c.Settle):
	case <-ctx.Done():
		return ctx.Err()
	}
	// Offsets come first: all that they cover is then in the topic that is read.
	g, err := readGroup(ctx, *c)
	if err != nil {
		return err
	}
	ready, _ := together(markets, func(m *rebuilding) (*rebuilding, error) {
		m.err = m.begin(ctx, g, shape) // rebuild reports it
		return m, m.err
	})
	byName := map[string]*rebuilding{}
	for _, m := range ready {
		byName[m.name] = m
	}
	if err := c.readArrivals(ctx, g, byName); err != nil {
		return err
	}
	if err := c.readAssignments(ctx, shape, byName); err != nil {
		return err
	}
	if err := c.readCapValues(ctx, byName); err != nil {
		return err
	}
	return c.answerBacklogs(ctx, g, byName)
}

func (c *Config) readAssignments(ctx context.Context, shape *topicShape, markets map[string]*rebuilding) error {
	bounds, err := consumer.Bounds(ctx, c.Client, c.Topics.Assignments)
	if err != nil {
		return err
	}
	err = readTopic(ctx, c.Client, consumer.Range{Topic: c.Topics.Assignments}, bounds, func(record *consumer.Record) error {
		shape.observe(record)
		decision, err := message.ParseDecision(record.Value)
		if err != nil {
			shape.unreadable++
			return nil
		}
		shape.markets.Add(&decision)
		if m := markets[decision.Market]; m != nil && m.err == nil {
			m.err = m.tally.add(record, &decision)
		}
		return nil
	})
	shape.finish(bounds)
	return err
}
