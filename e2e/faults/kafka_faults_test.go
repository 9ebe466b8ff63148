package faults

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"

	"earmark/internal/testrig"
)

func restartBroker(r *run) {
	broker := pick(r.rng, r.kafka.Nodes)
	if r.rng.IntN(2) == 0 {
		broker.Kill()
	} else {
		broker.Stop()
	}
	broker.Restart()
}

// moveLeaders hands each partition of the job, and the group, to the other broker.
func moveLeaders(r *run) {
	ctx, admin := context.Background(), r.kafka.Admin
	wanted := map[string]int32{}
	testrig.Retry(r.t, "the leaders to move", func() error {
		metadata, err := admin.Metadata(ctx, r.job.Arrivals, r.job.Assignments, "__consumer_offsets")
		if err != nil {
			return err
		}
		var moves kadm.AlterPartitionAssignmentsReq
		var elect kadm.TopicsSet
		metadata.Topics.EachPartition(func(p kadm.PartitionDetail) {
			name := fmt.Sprint(p.Topic, "/", p.Partition)
			if wanted[name] == 0 && p.Leader > 0 {
				wanted[name] = 3 - p.Leader // the brokers are 1 and 2
			}
			if leader := wanted[name]; leader != p.Leader {
				moves.Assign(p.Topic, p.Partition, []int32{leader, 3 - leader})
				elect.Add(p.Topic, p.Partition)
			}
		})
		if len(elect) == 0 {
			return metadata.Topics.Error()
		}
		if _, err := admin.AlterPartitionAssignments(ctx, moves); err != nil {
			return err
		}
		if _, err := admin.ElectLeaders(ctx, kadm.ElectPreferredReplica, elect); err != nil {
			return err
		}
		return fmt.Errorf("%v have yet to", elect)
	})
}

// imposeQuota halves the workers' quota until a throttle is long enough to be a
// stall. A broker throttles in proportion to the excess, so a low quota at once
// would cost minutes.
func imposeQuota(r *run) {
	quota := pick(r.rng, []string{"producer_byte_rate", "consumer_byte_rate"})
	client := r.job.Group
	throttled := func() bool {
		return slices.ContainsFunc(r.loggedStalls(), func(s stall) bool { return s.Cause == "kafka_throttled" })
	}
	rate := 64_000.0
	// A broker looks back eleven seconds, and would count the last fault's burst against the quota.
	next := time.Now().Add(12 * time.Second)
	r.await("a throttle of "+quota, func() bool {
		if throttled() {
			return true
		}
		if time.Now().After(next) && rate >= 1000 {
			r.kafka.SetQuota(r.t, client, quota, rate)
			rate /= 2
			next = time.Now().Add(3 * stallAfter)
		}
		return false
	})
	r.awaitStall(kafkaServer)
	r.kafka.SetQuota(r.t, client, quota, 0)
}

// loseBootstrap takes away, for good, the only address that the workers were given.
// They must connect anew and rebalance without it.
func loseBootstrap(r *run) {
	r.backUp(func() {
		for _, w := range r.workers {
			w.toBootstrap.Cut()
		}
	})
	r.addWorkers(1)
	r.kafka.WaitMembers(r.t, r.job.Group, len(r.workers))
	slices.Reverse(r.workers)
	r.stopWorkers(1) // the newcomer
}

// limitRequests hangs up on large requests, as a broker does past its
// socket.request.max.bytes, while workers work off a backlog. They are new ones,
// since an earlier fault's hang-ups may have made the old ones' requests small.
func limitRequests(r *run) {
	const limit = 40_000
	r.sizeLimit = &testrig.Trap{Match: func(request []byte) bool { return len(request) > limit }, Fate: testrig.LoseRequest, Always: true}
	count := len(r.workers)
	partitions := len(r.kafka.Ends(r.t, r.job.Arrivals))
	r.stopWorkers(count)
	r.load.rush(15 * int64(partitions))
	r.addWorkers(count)
	r.await("a request over the limit", r.sizeLimit.Sprung)
}

// expireRecords deletes records that no worker has read, as retention would
// during a long stop. They are owed nothing; all after them are.
func expireRecords(r *run) {
	r.drain()
	count := len(r.workers)
	r.stopWorkers(count)
	expired := testrig.Records(r.job.Arrivals, 1, fmt.Sprintf(`{"id":"expired","market":%q,"eligible":["r11"]}`, r.markets[0].name))
	testrig.Send(r.t, r.kafka.NewClient(r.t), expired...)
	r.kafka.DeleteRecords(r.t, r.job.Arrivals, 0, expired[0].Offset+1)
	r.load.noteDeleted(func(a *arrival) bool { return a.partition == 0 })
	r.load.resume() // its first record follows the deleted one
	r.addWorkers(count)
	r.awaitLog("records were deleted before they were read")
}

// misplaceOffsets makes the workers read two partitions again, of which some
// records are acknowledged, some decided only, and some new.
func misplaceOffsets(r *run) {
	r.withholdOffsets()
	r.awaitDecisions(50)
	r.killWorkers()
	r.kafka.WaitMembers(r.t, r.job.Group, 0)
	r.kafka.SetOffset(r.t, r.job.Group, r.job.Arrivals, 0, 1<<40)
	r.kafka.SetOffset(r.t, r.job.Group, r.job.Arrivals, 1, 0)
	r.replaceKilled()
	r.awaitLog("offset is past the partition's end")
}

// recreateTopic makes old offsets name new records.
func recreateTopic(r *run) {
	r.drain()
	partitions := len(r.kafka.Ends(r.t, r.job.Arrivals))
	r.kafka.DeleteTopic(r.t, r.job.Arrivals)
	r.kafka.CreateTopic(r.t, r.job.Arrivals, max(2, partitions+r.rng.IntN(3)-1))
	r.load.noteDeleted(func(*arrival) bool { return true })
	r.awaitExpiries()
	r.load.resume()
	r.awaitDecisions(1) // until then, a late commit for the old topic could pass for progress
}
