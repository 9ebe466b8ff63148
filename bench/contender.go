package main

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"earmark/internal/testrig"
)

// A trial is one setting to measure.
type trial struct {
	load       *load
	partitions int           // standardPartitions by default
	shards     int           // of a Redis Cluster; 0 is a single server
	roundTrip  time.Duration // to Redis and back, through a delaying proxy
	baseline   contender     // runs in place of workers
	workers    int           // 1 by default
	binary     string        // of the workers; this checkout's by default
	alone      bool          // is never measured with another build
	flags      []string
	env        []string // of the workers
	// after, if set, runs once a backlog is drained.
	after func(*stage, *throughput)
}

// stage is one trial's fresh Redis, topics and processes.
type stage struct {
	trial
	t         testrig.TB
	kafka     *testrig.Kafka
	redis     []*testrig.Redis
	redisURL  string
	job       testrig.Job
	processes []*testrig.Process
	httpAddr  string // of the first worker
}

// A contender starts processes that answer each arrival on the assignments
// topic, and returns once they are ready.
type contender func(context.Context, *stage)

func (s *stage) startSelf(args ...string) {
	self, err := os.Executable()
	testrig.Check(s.t, err)
	s.processes = append(s.processes, testrig.Start(s.t, testrig.Command(self, args...)))
}

func (s *stage) startBaseline(args ...string) {
	s.startSelf(slices.Concat([]string{"baseline"}, s.job.WorkerFlags(), args)...)
	s.kafka.WaitMembers(s.t, s.job.Group, 1)
}

func passThrough(_ context.Context, s *stage) { s.startBaseline() }

func usualDesign(ctx context.Context, s *stage) {
	s.setUsualCapacities(ctx)
	s.startBaseline("--redis-url", s.redisURL)
}

func (s *stage) setUsualCapacities(ctx context.Context) {
	catalog := s.load.plan.Catalog()
	var capacities []any
	for r := range int32(catalog.Len()) {
		capacities = append(capacities, catalog.Resource(r).ID, catalog.Resource(r).Capacity)
	}
	testrig.Check(s.t, s.redis[0].Client.HSet(ctx, usualKeys[0], capacities...).Err())
}

// kcatPipe connects two kcat processes, with keys, acks=all and Java's partitioning.
func kcatPipe(_ context.Context, s *stage) {
	kcat := testrig.Need(s.t, "kcat")
	read, write, err := os.Pipe()
	testrig.Check(s.t, err)
	from := testrig.Command(kcat, "-b", s.job.Brokers, "-C", "-q", "-t", s.job.Arrivals, "-o", "beginning", "-K", "\t", "-c", strconv.Itoa(s.load.arrivals),
		// By default a full queue sleeps for a second, which would flatter us.
		"-X", "queued.min.messages=1000000", "-X", "queued.max.messages.kbytes=524288", "-X", "fetch.wait.max.ms=10")
	to := testrig.Command(kcat, "-b", s.job.Brokers, "-P", "-t", s.job.Assignments, "-K", "\t", "-X", "acks=all", "-X", "partitioner=murmur2_random")
	from.Stdout, to.Stdin = write, read
	s.processes = append(s.processes, testrig.Start(s.t, from), testrig.Start(s.t, to))
	testrig.Check(s.t, errors.Join(read.Close(), write.Close()))
}

func startWorkers(ctx context.Context, s *stage) {
	if s.binary == "" {
		s.load.activate(ctx, s.t, s.redisURL, s.load.plan)
	} else { // an earlier build may not read this one's plans
		s.load.planWith(s.t, filepath.Join(filepath.Dir(s.binary), "preprocessor"), s.redisURL)
	}
	url := s.redisURL
	if s.roundTrip > 0 {
		url = s.redis[0].Distant(s.roundTrip)
	}
	binary := cmp.Or(s.binary, testrig.Binary(s.t, "worker"))
	for range max(s.workers, 1) {
		address := testrig.Loopback(testrig.FreePort(s.t))
		s.httpAddr = cmp.Or(s.httpAddr, address)
		args := slices.Concat(s.job.WorkerFlags(), []string{"--redis-url", url, "--http-addr", address, "--pprof"}, s.flags)
		command := testrig.Command(binary, args...)
		command.Env = append(command.Env, s.env...)
		s.processes = append(s.processes, testrig.Start(s.t, command))
	}
	s.kafka.WaitMembers(s.t, s.job.Group, len(s.processes))
}

// onStage runs measure with the trial's contender ready, and then clears everything away.
func (s *session) onStage(ctx context.Context, setting trial, measure func(*stage)) {
	testrig.Check(s.t, ctx.Err())
	var job testrig.Job
	testrig.Check(s.t, testrig.Do(func(t testrig.TB) {
		job = s.kafka.NewJob(t, cmp.Or(setting.partitions, standardPartitions))
		stage := &stage{trial: setting, t: t, kafka: s.kafka, job: job}
		if setting.shards > 0 {
			cluster := testrig.StartCluster(t, setting.shards, false)
			stage.redis, stage.redisURL = cluster.Nodes, cluster.URL
		} else {
			server := testrig.StartRedis(t)
			stage.redis, stage.redisURL = []*testrig.Redis{server}, server.URL
		}
		if setting.baseline != nil {
			setting.baseline(ctx, stage)
		} else {
			startWorkers(ctx, stage)
		}
		measure(stage)
	}))
	s.waitRemoved(job)
}
