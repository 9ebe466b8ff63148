// Package redischeck finds what keeps a Redis from holding markets safely. It changes nothing.
package redischeck

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/redis/go-redis/v9"
)

// oldestRedis is the first version with XTRIM MINID and ZRANGE BYSCORE.
var oldestRedis = []int{6, 2}

// A Finding is something to mend about a Redis server.
type Finding struct {
	Server, Problem, Remedy string
	// Warning means that workers run, at some risk.
	Warning bool
	// Evicts means that commits would succeed, and could then vanish.
	Evicts bool
}

// A Check adds to a server's findings. Its error is a failure to ask.
type Check func(*server, context.Context) error

// The checks.
var (
	Settings   Check = (*server).settings
	Commands   Check = (*server).commands
	Rights     Check = (*server).rights
	Durability Check = (*server).durability
)

// Use says how a Redis is reached, and what is asked of it.
type Use struct {
	Address string
	// Direct means that no sentinel or cluster names the master.
	Direct bool
	// ReadOnly means that a replica will do.
	ReadOnly bool
	// Replicas is how many must hold each commit.
	Replicas int
}

// server is one master under examination.
type server struct {
	client   *redis.Client
	use      Use
	info     map[string]string
	findings []Finding
}

// Run makes some checks of every master. Its error is a failure to ask.
func Run(ctx context.Context, all redis.UniversalClient, use Use, checks ...Check) ([]Finding, error) {
	var mu sync.Mutex
	var findings []Finding
	examine := func(ctx context.Context, client *redis.Client) error {
		one := &server{client: client, use: use}
		if _, isCluster := all.(*redis.ClusterClient); isCluster {
			one.use.Address = client.Options().Addr
		}
		err := one.readInfo(ctx)
		for i := 0; err == nil && i < len(checks); i++ {
			err = checks[i](one, ctx)
		}
		mu.Lock()
		defer mu.Unlock()
		findings = append(findings, one.findings...)
		return err
	}
	var err error
	switch client := all.(type) {
	case *redis.ClusterClient:
		err = client.ForEachMaster(ctx, examine)
	case *redis.Client:
		err = examine(ctx, client)
	}
	slices.SortStableFunc(findings, func(a, b Finding) int { return strings.Compare(a.Server, b.Server) })
	return findings, err
}

// readInfo uses plain INFO, which works where CONFIG is blocked, as on managed
// services. A field that a service leaves out is not held against it.
func (s *server) readInfo(ctx context.Context) error {
	if err := s.client.Ping(ctx).Err(); err != nil {
		return err
	}
	text, err := s.client.Info(ctx).Result()
	if err != nil {
		return fmt.Errorf("reading the version and eviction policy: %w", err)
	}
	s.info = map[string]string{}
	for line := range strings.Lines(text) {
		name, value, _ := strings.Cut(strings.TrimSpace(line), ":")
		s.info[name] = value
	}
	return nil
}

func (s *server) refuse(problem, remedy string) {
	s.findings = append(s.findings, Finding{Server: s.use.Address, Problem: problem, Remedy: remedy})
}

func (s *server) warn(problem, remedy string) {
	s.findings = append(s.findings, Finding{Server: s.use.Address, Problem: problem, Remedy: remedy, Warning: true})
}

func (s *server) settings(context.Context) error {
	if version := s.info["redis_version"]; tooOld(version) {
		s.refuse("its version is "+version, "upgrade to Redis 6.2 or later")
	}
	if s.info["redis_mode"] == "sentinel" {
		s.refuse("it is a sentinel", "write --redis-url as redis+sentinel://HOST:PORT/MASTER")
	}
	// Sentinels and clusters name their masters, and name the next after a failover.
	if role := s.info["role"]; s.use.Direct && !s.use.ReadOnly && (role == "slave" || role == "replica") {
		s.refuse("it is a read-only replica", "point --redis-url at the master, or at its sentinels")
	}
	// The volatile policies evict only keys that expire, and no such key holds a
	// market's state. A counter that vanished would spend capacity twice.
	if policy := s.info["maxmemory_policy"]; policy != "" && policy != "noeviction" && !strings.HasPrefix(policy, "volatile-") {
		s.refuse("maxmemory-policy is "+policy+", which drops keys silently", "set it to noeviction or a volatile policy")
		s.findings[len(s.findings)-1].Evicts = true
	}
	return nil
}

func tooOld(version string) bool {
	var major, minor int
	_, err := fmt.Sscanf(version, "%d.%d", &major, &minor)
	return err == nil && slices.Compare([]int{major, minor}, oldestRedis) < 0
}

func (s *server) durability(context.Context) error {
	replicas, err := strconv.Atoi(s.info["connected_slaves"])
	switch {
	case err != nil: // the service does not say
	case replicas < s.use.Replicas:
		s.refuse(fmt.Sprintf("it has %d replicas and --redis-replicas is %d, so nothing can be published", replicas, s.use.Replicas),
			"add replicas, or lower --redis-replicas")
	case replicas > 0 && s.use.Replicas == 0:
		s.warn("a failover to its replica can lose commits", "set --redis-replicas 1 on workers and the preprocessor")
	case replicas == 0 && s.info["aof_enabled"] == "0":
		s.warn("it has no replica and no append-only file, so a restart loses commits", "set appendonly yes, or add a replica")
	}
	return nil
}

// Refused tells an error that Redis answered with from a failure to reach it.
func Refused(err error) bool {
	var answer redis.Error
	return errors.As(err, &answer) && !errors.Is(err, redis.Nil) && !errors.Is(err, redis.TxFailedErr)
}
