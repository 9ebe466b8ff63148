package faults

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"earmark/internal/testrig"
)

type topology string

const (
	standalone topology = "standalone"
	sentinel   topology = "sentinel"
	cluster    topology = "cluster"
)

// need is something that a fault asks of its run.
type need int

const (
	ownKafka   need = 1 << iota // two brokers that no other run is using
	appendOnly                  // Redis syncs each write to its log
	failover                    // each master has a replica that can take over
	replicated                  // workers wait for that replica
	lossy                       // the run recovers
	harmful                     // an id may be decided twice, which recover sees only within the id window
	wide                        // eight partitions
	fewMarkets                  // each market must have fresh decisions at a given moment
	bootstrap                   // workers first reach Kafka at an address that leads nothing
	guests                      // it adds markets that no later loss could plan again
	totals                      // every market has some
	gateways                    // callers go through two of them, and the id window must know their repeats
)

type fault struct {
	name   string
	inject func(*run)
	only   topology
	needs  need
}

var faults = []fault{
	{name: "kill before the Redis commit", inject: killAt(redisCommit, testrig.LoseRequest)},
	{name: "kill after the Redis commit", inject: killAt(redisCommit, testrig.LoseReply)},
	{name: "kill before publishing", inject: killAt(publish, testrig.LoseRequest)},
	{name: "kill after publishing", inject: killAt(publish, testrig.LoseReply)},
	{name: "kill before the offset commit", inject: killAt(offsetCommit, testrig.LoseRequest)},
	{name: "kill after the offset commit", inject: killAt(offsetCommit, testrig.LoseReply)},
	{name: "freeze at the Redis commit", inject: freezeAt(redisCommit)},
	{name: "freeze at publishing", inject: freezeAt(publish)},
	{name: "freeze at the offset commit", inject: freezeAt(offsetCommit)},
	{name: "scale from 1 to 8 and back", inject: scale, needs: wide},
	{name: "add partitions", inject: addPartitions},
	{name: "kill gateways and workers under racing callers", inject: killUnderCallers, needs: gateways},

	{name: "lose Redis's reply to a commit", inject: loseReplies(redisCommit)},
	{name: "cut Redis off", inject: cutOff(redisCommit)},
	{name: "20 ms to Redis", inject: moveRedisAway},
	{name: "restart Redis with AOF", inject: restartRedis, only: standalone, needs: appendOnly},
	{name: "Sentinel failover, waiting for replicas", inject: failOver, only: sentinel, needs: failover | replicated},
	{name: "Cluster failover, waiting for replicas", inject: failOver, only: cluster, needs: failover | replicated},
	{name: "reshard", inject: reshard, only: cluster},
	{name: "SCRIPT FLUSH", inject: flushScripts},
	{name: "Redis out of memory", inject: exhaustMemory},
	{name: "evicting policy at start", inject: evict},

	{name: "FLUSHALL", inject: flushAll, needs: lossy},
	{name: "FLUSHALL with only the last period in the topic", inject: flushAfterRetention, needs: lossy | fewMarkets | totals},
	{name: "Sentinel failover to a lagging replica", inject: failOver, only: sentinel, needs: failover | lossy | harmful},
	{name: "Cluster failover to a lagging replica", inject: failOver, only: cluster, needs: failover | lossy | harmful},
	{name: "restart Redis from an old snapshot", inject: restoreSnapshot, only: standalone, needs: lossy | harmful},
	{name: "lose a new period", inject: losePeriod, only: standalone, needs: lossy | fewMarkets},
	{name: "kill recover and run it again", inject: interruptRecovery, needs: lossy},
	{name: "lose commits and every witness", inject: loseWitnesses, only: standalone, needs: lossy | harmful},
	{name: "mistakes with recover on a healthy market", inject: mistakeHealthy, needs: lossy},
	{name: "mistakes with recover after FLUSHALL", inject: mistakeEmptied, needs: lossy | fewMarkets},

	{name: "restart a broker", inject: restartBroker, needs: ownKafka},
	{name: "move the leaders", inject: moveLeaders, needs: ownKafka},
	{name: "lose a produce acknowledgement", inject: loseReplies(publish)},
	{name: "cut Kafka off", inject: cutOff(publish)},
	{name: "a broker's quota", inject: imposeQuota},
	{name: "lose the bootstrap broker", inject: loseBootstrap, needs: bootstrap},
	{name: "a limit on the size of requests", inject: limitRequests},
	{name: "offset below the start", inject: expireRecords},
	{name: "offsets past the end and rewound", inject: misplaceOffsets},
	{name: "recreate the arrivals topic", inject: recreateTopic},

	{name: "kill the preprocessor", inject: killPreprocessor},
	{name: "two preprocessors at once", inject: racePreprocessors},
	{name: "redeliver across a new plan", inject: redeliverAcross(samePeriod)},
	{name: "redeliver across a new period", inject: redeliverAcross(nextPeriod)},
	{name: "cross a scheduled midnight under a backlog", inject: crossMidnight},
	{name: "drop markets and plan them again", inject: dropAndPlan, needs: totals},
	{name: "redrive a market that had no plan", inject: redrive},
	{name: "work off an uneven backlog of three days", inject: workOffBacklog, needs: guests},
	{name: "slips with plan", inject: slip, needs: guests},
	{name: "a new group", inject: renameGroup},
	{name: "FLUSHALL under 2,000 markets and no worker", inject: loseCrowd(2000), only: standalone, needs: lossy | fewMarkets},
}

// script is what a seed decides before its run starts.
type script struct {
	seed     uint64
	topology topology
	faults   []fault
	// shortMemory makes the id window so small that only offsets can recognise a redelivery.
	shortMemory bool
	// crowded gives the run dozens of markets, each with records in every partition.
	crowded bool
	// called adds callers who race for a few seats through two gateways.
	called bool
	// plain markets have only capacities, arrivals and releases. No seed draws that for a whole run.
	plain bool
}

// newScript lets consecutive seeds go through every fault on every topology,
// and surrounds that fault with two others.
func newScript(seed uint64) script {
	rng, count := rand.New(rand.NewPCG(seed, 0)), uint64(len(faults))
	lead := faults[seed%count]
	s := script{seed: seed, topology: lead.only, faults: []fault{lead}}
	if s.topology == "" {
		s.topology = []topology{standalone, sentinel, cluster}[(seed/count+seed%count)%3]
	}
	allowed := appendOnly | bootstrap | guests | totals | gateways
	if lead.needs&lossy != 0 {
		allowed &^= appendOnly // a restart would find the lost commits in the log
		allowed &^= guests
	}
	others := slices.DeleteFunc(slices.Clone(faults), func(f fault) bool {
		return f.name == lead.name || f.needs&^allowed != 0 || f.only != "" && f.only != s.topology
	})
	order := rng.Perm(len(others))
	s.faults = []fault{others[order[0]], lead, others[order[1]]}
	s.shortMemory = rng.IntN(2) == 0 && !s.needs(harmful|gateways)
	s.crowded = rng.IntN(6) == 0 && !s.needs(harmful|fewMarkets)
	s.called = s.needs(gateways) || rng.IntN(3) == 0 && !s.shortMemory
	return s
}

// covering returns a few of the scripts that have all their faults among them.
func covering(scripts []script) (chosen []script) {
	covered := map[string]bool{}
	adds := func(s script) (count int) {
		for _, f := range s.faults {
			if !covered[f.name] {
				count++
			}
		}
		return count
	}
	for {
		best := slices.MaxFunc(scripts, func(a, b script) int { return adds(a) - adds(b) })
		if adds(best) == 0 {
			return chosen
		}
		chosen = append(chosen, best)
		for _, f := range best.faults {
			covered[f.name] = true
		}
	}
}

func (s script) needs(n need) bool {
	return slices.ContainsFunc(s.faults, func(f fault) bool { return f.needs&n != 0 })
}

func (s script) String() string {
	var names []string
	for _, f := range s.faults {
		names = append(names, f.name)
	}
	return fmt.Sprintf("seed %d, Redis %s, short id window %v, many markets %v, callers %v: %s",
		s.seed, s.topology, s.shortMemory, s.crowded, s.called, strings.Join(names, "; "))
}
