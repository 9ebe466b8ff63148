package state

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"

	"github.com/redis/go-redis/v9"
)

// evidence is what this process knows that Redis once held. Redis replicates
// and persists after it answers, so it can come back holding less.
type evidence struct {
	version int64
	// sources holds the version of each source's last commit. Only a source's
	// owner advances it, so other workers' new commits cannot hide a loss.
	sources map[string]int64
	// revision rises whenever the rest changes.
	revision int64
}

// stop is the record that halts a market for every worker.
type stop struct {
	Why string `json:"why"`
	// Version is the lost commit. A restore that came later settles the stop,
	// so a worker that wakes with old news halts nothing.
	Version int64 `json:"version"`
	// Revocable marks the stop of a recovery that found the market running, and
	// has changed nothing yet.
	Revocable bool `json:"revocable,omitempty"`
	findings
}

// findings are what is known of a loss. They outlast a recovery that fails.
type findings struct {
	// Unsurveyed means that nobody knows yet which other markets the loss has hit.
	Unsurveyed bool `json:"unsurveyed,omitempty"`
	// Lacks is a decision that was published, and that Redis does not have.
	Lacks Reach `json:"lacks,omitzero"`
}

func lostCommits(version int64, format string, args ...any) stop {
	why := "Redis lost commits: " + fmt.Sprintf(format, args...)
	return stop{Version: version, Why: why, findings: findings{Unsurveyed: true}}
}

func (s *stop) err() error { return fmt.Errorf("%w: %s", ErrStopped, s.Why) }

func forkedAt(version int64) stop {
	return lostCommits(version, "it holds another history than version %d had", version)
}

// Expect records that the market once committed the given version for a source,
// or for any source if that is empty. A Redis found without it stops the market.
func (m *Market) Expect(source string, version int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if version > m.evidence.version {
		m.evidence.version = version
		m.evidence.revision++
	}
	if source != "" && version > m.evidence.sources[source] {
		// Copied, since readers use the map without the mutex.
		sources := maps.Clone(m.evidence.sources)
		if sources == nil {
			sources = map[string]int64{}
		}
		sources[source] = version
		m.evidence.sources = sources
		m.evidence.revision++
	}
}

// Lacks reports whether Redis has lost any of the commits whose versions are given
// by source. Unlike Expect it stops nothing, so the versions may be in doubt.
func (m *Market) Lacks(ctx context.Context, versions map[string]int64) (lost bool, err error) {
	known := evidence{sources: versions}
	for _, version := range versions {
		known.version = max(known.version, version)
	}
	err = m.visit(ctx, func(_ *redis.Tx, h *head) error {
		_, lost = known.against(h)
		return nil
	})
	return lost, err
}

// knownSoFar must be called before the read that it is compared with, or a
// commit between the two would look like a loss.
func (m *Market) knownSoFar() evidence {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.evidence
}

func (e evidence) against(h *head) (stop, bool) {
	if e.version > h.At.Version {
		return lostCommits(e.version, "it is at version %d and had reached %d", h.At.Version, e.version), true
	}
	for source, version := range e.sources {
		if p := h.Sources[source]; version > h.Restored && (p == nil || p.Version < version) {
			return lostCommits(version, "version %d, from partition %s, is gone", version, source), true
		}
	}
	return stop{}, false
}

func (m *Market) readHead(ctx context.Context, conn *redis.Tx) (*head, error) {
	known := m.knownSoFar()
	return m.verify(ctx, conn, known, m.askHead(ctx, conn))
}

// verify parses a head, and stops the market if it is behind what was known.
func (m *Market) verify(ctx context.Context, conn *redis.Tx, known evidence, reply *redis.SliceCmd) (*head, error) {
	h, err := parseHead(reply)
	if err != nil {
		return nil, err
	}
	return h, m.stopIfBehind(ctx, conn, known, h)
}

func (m *Market) stopIfBehind(ctx context.Context, conn *redis.Tx, known evidence, h *head) error {
	if loss, found := known.against(h); found && h.stop == nil {
		h.stop = &loss
		if err := m.halt(ctx, conn, loss); err != nil {
			return fmt.Errorf("%w (and could not record it: %w)", loss.err(), err)
		}
	}
	m.witness(h)
	return nil
}

// witness takes a head as evidence. But when workers wait for replicas, a commit
// that was seen and never replicated was never published, and losing it is harmless.
// A store that only looks gathers no evidence, since it must never stop a market.
func (m *Market) witness(h *head) {
	m.setTimer(h)
	m.weigh(h)
	if m.store.config.Replicas == 0 && !m.store.config.ReadOnly {
		m.Expect("", h.At.Version)
	}
}

func (m *Market) halt(ctx context.Context, conn redis.Cmdable, s stop) error {
	text, err := json.Marshal(s)
	if err != nil {
		return err
	}
	return conn.Set(ctx, m.keys.stopped, text, 0).Err()
}

// haltAfterPartialCommit stops a market after one command of a transaction failed.
// Redis has run the others, so trying again could charge an arrival twice.
func (try *attempt) haltAfterPartialCommit(ctx context.Context, cause error) error {
	s := stop{Version: try.version + 1, Why: fmt.Sprintf("Redis ran only part of a commit (%v), which preprocessor check may explain", cause)}
	if err := try.halt(context.WithoutCancel(ctx), try.conn, s); err != nil {
		return fmt.Errorf("%w (and could not record it: %w)", s.err(), err)
	}
	return s.err()
}
