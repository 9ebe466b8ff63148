package e2e

import (
	"fmt"
	"strings"
	"testing"

	"earmark/internal/testrig"
)

// useRedisFully takes a market through its whole life as the manual's Redis user.
func useRedisFully(t *testing.T, settings variables) {
	k := testrig.FakeKafka(t)
	settings = settings.with(variables{"KAFKA_BROKERS": k.Addr(), "REDIS_USERNAME": "earmark", "REDIS_PASSWORD": redisPassword})
	plan := func(flags ...string) {
		settings.preprocess(t, append(append([]string{"plan"}, sampleInputs(t)...), flags...)...)
	}
	plan("--period=1", "--id-window=1000")
	worker := testrig.Start(t, settings.command(t, "worker", "--create-topics", "--partitions=1"))
	worker.WaitLog("worker started")
	wantDecided(t, k, worker)

	settings.preprocess(t, "pause", "c3")
	settings.preprocess(t, "resume", "c3")
	settings.preprocess(t, "capacity", "c1", "5000")
	for round := range 3 { // past the id window
		arrivals := make([]string, 1000)
		for i := range arrivals {
			arrivals[i] = fmt.Sprintf(`{"id":"%d-%d","eligible":["c1","c3"]}`, round, i)
		}
		k.Produce(t, "arrivals", arrivals...)
		wantDecided(t, k, worker)
	}
	settings.preprocess(t, "explain", "2-999")
	settings.preprocess(t, "recover", "--settle=1s")
	plan("--period=2")
	wantDecided(t, k, worker)
	settings.preprocess(t, "status")
	wantCleanStop(t, worker)

	// A redelivered message reads the outcomes held by offset.
	k.SetOffset(t, "earmark", "arrivals", 0, k.Count(t, "arrivals")-1)
	worker = testrig.Start(t, settings.command(t, "worker"))
	k.WaitCommitted(t, "earmark", "arrivals")
	wantCleanStop(t, worker)
}

func TestRedisRightsAreAllUsed(t *testing.T) {
	server := testrig.StartRedis(t)
	server.StartReplica()
	rules := addDocumentedRedisUser(t, server, "earmark", "`--redis-replicas`", "a database other than 0")
	useRedisFully(t, variables{"REDIS_URL": server.URL + "/3", "REDIS_REPLICAS": "1"})
	used := server.Do("INFO", "commandstats").(string)
	for _, rule := range rules {
		if command, allowed := strings.CutPrefix(rule, "+"); allowed && !strings.Contains(used, "cmdstat_"+command+":") {
			t.Errorf("docs/servers.md grants %s, which was never used", command)
		}
	}
}

func TestRedisRightsSufficeInACluster(t *testing.T) {
	cluster := testrig.StartCluster(t, 2, false)
	for _, node := range cluster.Nodes {
		addDocumentedRedisUser(t, node, "earmark", "Redis Cluster")
	}
	useRedisFully(t, variables{"REDIS_URL": cluster.URL})
}

func TestRedisRightsSufficeWithSentinel(t *testing.T) {
	sentinel := testrig.StartSentinel(t)
	addDocumentedRedisUser(t, sentinel.Servers[0], "earmark")
	addDocumentedRedisUser(t, sentinel.Watcher, "earmark-sentinel")
	useRedisFully(t, variables{"REDIS_URL": sentinel.URL, "REDIS_SENTINEL_USERNAME": "earmark-sentinel",
		"REDIS_SENTINEL_PASSWORD_FILE": testrig.WriteFile(t, "password", redisPassword)})
}
