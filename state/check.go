package state

import (
	"context"
	"fmt"

	"earmark/internal/redischeck"
)

// Check tries every master for the version, role, settings and rights that a
// worker needs. It changes nothing, and finds nothing where all is well.
func Check(ctx context.Context, config Config) []redischeck.Finding {
	store, err := newStore(config)
	if err != nil {
		return []redischeck.Finding{{Problem: err.Error(), Remedy: "mend the Redis flags"}}
	}
	defer func() { _ = store.Close() }()
	findings, err := store.Examine(ctx)
	if err != nil {
		findings = append(findings, redischeck.Finding{Server: store.address(), Problem: store.explain(err).Error(),
			Remedy: "check --redis-url, the login and its right to PING and INFO, and the network"})
	}
	return findings
}

// Examine is Check on an open store. Its error is a failure to ask.
func (s *Store) Examine(ctx context.Context) ([]redischeck.Finding, error) {
	return s.examine(ctx, redischeck.Settings, redischeck.Commands, redischeck.Rights, redischeck.Durability)
}

// Recheck fails if a master's version, role or eviction policy is no longer what
// Open accepts. They can change under a running process, so call it now and then.
func (s *Store) Recheck(ctx context.Context) error { return s.require(ctx, redischeck.Settings) }

// require turns the first finding of some checks into an error.
func (s *Store) require(ctx context.Context, checks ...redischeck.Check) error {
	findings, err := s.examine(ctx, checks...)
	if err != nil {
		return fmt.Errorf("cannot use Redis at %s: %w", s.address(), s.explain(err))
	}
	if len(findings) > 0 {
		f := findings[0]
		return fmt.Errorf("cannot use Redis at %s: %s; %s", f.Server, f.Problem, f.Remedy)
	}
	return nil
}

func (s *Store) examine(ctx context.Context, checks ...redischeck.Check) ([]redischeck.Finding, error) {
	c := s.config
	use := redischeck.Use{Address: s.address(), Direct: c.MasterName == "" && !c.Cluster, ReadOnly: c.ReadOnly, Replicas: c.Replicas}
	return redischeck.Run(ctx, s.client, use, checks...)
}
