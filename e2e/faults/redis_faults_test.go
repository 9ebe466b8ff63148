package faults

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"earmark/internal/testrig"
)

func restartRedis(r *run) {
	server := r.redis.servers[0]
	fate := pick(r.rng, []testrig.Fate{testrig.LoseRequest, testrig.LoseReply})
	process := server.Process
	r.await("Redis to be killed in a commit", r.setTrap(redisCommit, &testrig.Trap{Fate: fate}, func(*worker) { process.Kill() }).Sprung)
	r.awaitStall(redisServer)
	server.Restart()
}

// failOver kills a master whose replica has missed its last commits.
func failOver(r *run) {
	m := pick(r.rng, r.markets)
	master, replica := r.redis.roles(m)
	offset := func(server *testrig.Redis) int64 {
		n, _ := strconv.ParseInt(server.Info("master_repl_offset"), 10, 64)
		return n
	}
	late := r.busyWorker().toRedis
	r.drain() // or workers might block on commits that the replica did receive
	r.awaitExpiries()
	neighbours := r.redis.sharing(r.markets, m)
	decided, heads, written := r.status(m).Decided, headsOf(master, neighbours), offset(master)
	r.await("the replica to catch up", func() bool { return offset(replica) >= written })
	replica.Freeze()
	master.Do("CLIENT", "KILL", "TYPE", "replica")
	r.load.resume()
	if r.mayStop = !r.redis.replicated; r.mayStop {
		r.await("decisions that the replica lacks", func() bool { return r.status(m).Decided > decided })
		r.catchUp()
	} else {
		// Each partition stalls at its first commit on this master, which may be any market's.
		r.await("a commit that the replica lacks", func() bool { return !slices.Equal(headsOf(master, neighbours), heads) })
		r.awaitStall(redisServer)
	}
	// One worker comes back late, with the lost commits in its cache.
	late.Cut()
	master.Kill()
	replica.Thaw()

	r.redis.suspectAfter(time.Second)
	r.await("the replica to take over", func() bool {
		current, _ := r.redis.roles(m)
		return current == replica && replica.Info("role") == "master"
	})
	r.redis.suspectAfter(testrig.Patience)
	master.Restart()
	if r.redis.sentinel != nil {
		master.Do("REPLICAOF", "127.0.0.1", replica.Port) // the sentinel would, ten seconds later
	}
	master.WaitFollows(replica)
	r.redis.suspectAfter(testrig.Patience)
	r.load.awaitBatches(40) // the others go on, and the late one hears of it through Kafka
	late.Mend()
	if r.mayStop {
		r.awaitAlarms(m)
		r.recoverMarkets(neighbours, damage{harmed: true})
	}
}

// headsOf reads, for each market, the key that all its commits rewrite.
func headsOf(master *testrig.Redis, markets []*market) (heads []any) {
	for _, m := range markets {
		heads = append(heads, master.Do("GET", "earmark:"+m.key()+":head"))
	}
	return heads
}

// sharing returns the markets on the same master as one.
func (d *deployment) sharing(markets []*market, with *market) []*market {
	master, _ := d.roles(with)
	return slices.DeleteFunc(slices.Clone(markets), func(m *market) bool {
		other, _ := d.roles(m)
		return other != master
	})
}

func reshard(r *run) {
	m := pick(r.rng, r.markets)
	from, _ := r.redis.roles(m)
	others := slices.DeleteFunc(r.redis.masters(), func(server *testrig.Redis) bool { return server == from })
	r.redis.cluster.Reshard(m.key(), pick(r.rng, others), func() { r.load.awaitBatches(1) })
}

// moveRedisAway lasts for the rest of the run. An operator just as far away must
// be able to read and plan a busy market.
func moveRedisAway(r *run) {
	r.redis.distance = 20 * time.Millisecond
	for _, w := range r.workers {
		w.toRedis.SetDelay(r.redis.distance)
	}
	r.catchUp()
	m := pick(r.rng, r.markets)
	_, url := r.redis.startProxy()
	for _, args := range [][]string{{"status", "--market", m.name}, append([]string{"plan"}, r.planFlags(m)...)} {
		testrig.Run(r.t, "preprocessor", append(args, r.redis.flags(url)...)...)
	}
}

func flushScripts(r *run) {
	r.busyWorker()
	r.redis.onMasters("SCRIPT", "FLUSH")
}

func exhaustMemory(r *run) {
	r.redis.onMasters("CONFIG", "SET", "maxmemory", 1)
	r.await("Redis to refuse a write", func() bool {
		return slices.ContainsFunc(r.redis.masters(), func(server *testrig.Redis) bool { return server.Info("errorstat_OOM") != "" })
	})
	r.awaitStall(redisServer)
	r.redis.onMasters("CONFIG", "SET", "maxmemory", 0)
}

func evict(r *run) {
	m := pick(r.rng, r.markets)
	master, _ := r.redis.roles(m)
	master.Do("CONFIG", "SET", "maxmemory-policy", "allkeys-lru")
	for name, args := range map[string][]string{"worker": r.job.WorkerFlags(), "preprocessor": append([]string{"plan"}, r.planFlags(m)...)} {
		result := testrig.Exec(r.t, testrig.Command(testrig.Binary(r.t, name), append(args, r.redis.flags(r.redis.url)...)...))
		if result.Code == 0 || !strings.Contains(result.Stderr, "noeviction") {
			r.violated("%s on an evicting Redis: status %d, %q", name, result.Code, result.Stderr)
		}
	}
	master.Do("CONFIG", "SET", "maxmemory-policy", "noeviction")
}
