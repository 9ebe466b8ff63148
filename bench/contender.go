package main

import (
	"context"
	"errors"
	"os"
	"strconv"

	"earmark/internal/rig"
)

// stage is one measurement's fresh Redis, topics and processes.
type stage struct {
	t         rig.TB
	kafka     *rig.Kafka
	redis     *rig.Redis
	job       rig.Job
	load      *load
	processes []*rig.Process
	httpAddr  string // of the first worker
}

// A contender starts processes that answer each arrival on the assignments
// topic, and returns once they are ready.
type contender func(context.Context, *stage)

func (s *stage) startBaseline(args ...string) {
	self, err := os.Executable()
	rig.Check(s.t, err)
	args = append(append([]string{"baseline"}, s.job.WorkerFlags()...), args...)
	s.processes = append(s.processes, rig.Start(s.t, rig.Command(self, args...)))
	s.kafka.WaitMembers(s.t, s.job.Group, 1)
}

func passThrough(_ context.Context, s *stage) { s.startBaseline() }

func usualDesign(ctx context.Context, s *stage) {
	catalog := s.load.plan.Catalog()
	var capacities []any
	for r := range int32(catalog.Len()) {
		capacities = append(capacities, catalog.Resource(r).ID, catalog.Resource(r).Capacity)
	}
	rig.Check(s.t, s.redis.Client.HSet(ctx, usualKeys[0], capacities...).Err())
	s.startBaseline("--redis-url", s.redis.URL)
}

// kcatPipe connects two kcat processes, with keys, acks=all and Java's partitioning.
func kcatPipe(_ context.Context, s *stage) {
	kcat := rig.Need(s.t, "kcat")
	read, write, err := os.Pipe()
	rig.Check(s.t, err)
	from := rig.Command(kcat, "-b", s.job.Brokers, "-C", "-q", "-t", s.job.Arrivals, "-o", "beginning", "-K", "\t", "-c", strconv.Itoa(s.load.arrivals),
		// By default a full queue sleeps for a second, which would flatter us.
		"-X", "queued.min.messages=1000000", "-X", "queued.max.messages.kbytes=524288", "-X", "fetch.wait.max.ms=10")
	to := rig.Command(kcat, "-b", s.job.Brokers, "-P", "-t", s.job.Assignments, "-K", "\t", "-X", "acks=all", "-X", "partitioner=murmur2_random")
	from.Stdout, to.Stdin = write, read
	s.processes = append(s.processes, rig.Start(s.t, from), rig.Start(s.t, to))
	rig.Check(s.t, errors.Join(read.Close(), write.Close()))
}

func workers(count int) contender {
	return func(ctx context.Context, s *stage) {
		s.load.activate(ctx, s.t, s.redis.URL)
		for i := range count {
			address := rig.Loopback(rig.FreePort(s.t))
			if i == 0 {
				s.httpAddr = address
			}
			s.processes = append(s.processes, rig.StartWorker(s.t, s.job, s.redis.URL, "--http-addr", address, "--pprof"))
		}
		s.kafka.WaitMembers(s.t, s.job.Group, count)
	}
}

// onStage runs measure with the contender ready, and then clears everything away.
func onStage(ctx context.Context, outer rig.TB, kafka *rig.Kafka, l *load, partitions int, start contender, measure func(*stage)) {
	rig.Check(outer, ctx.Err())
	rig.Check(outer, rig.Do(func(t rig.TB) {
		s := &stage{t: t, kafka: kafka, redis: rig.StartRedis(t, "latency-monitor-threshold 1"), job: kafka.NewJob(t, partitions), load: l}
		start(ctx, s)
		measure(s)
	}))
}
