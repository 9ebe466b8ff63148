package state

import (
	"fmt"
	"strings"
	"testing"

	"earmark/internal/testrig"
)

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Fatalf("got %v, want an error with %q", err, text)
	}
}

func TestAnUnfitRedisIsRefusedAndListed(t *testing.T) {
	for setting, want := range map[string]string{
		"maxmemory-policy allkeys-lru": "allkeys-lru",
		`rename-command XTRIM ""`:      "XTRIM",
		`rename-command WAIT ""`:       "WAIT",
	} {
		server := testrig.StartRedis(t, setting)
		config := Config{Addrs: []string{server.Addr}, Replicas: 1}
		_, err := Open(t.Context(), config)
		wantError(t, err, want)
		if findings := Check(t.Context(), config); !strings.Contains(findings[0].Problem, want) {
			t.Errorf("%s: %+v", setting, findings)
		}
	}
}

func TestAReplicaServesOnlyReaders(t *testing.T) {
	replica := testrig.StartRedis(t).StartReplica()
	_, err := Open(t.Context(), Config{Addrs: []string{replica.Addr}})
	wantError(t, err, "replica")
	open(t, Config{Addrs: []string{replica.Addr}, ReadOnly: true})
}

func TestCheckNamesMissingRightsAndWritesNothing(t *testing.T) {
	server := testrig.StartRedis(t, "appendonly yes", "user u on >p ~earmark:* +@all -xadd -watch", "user lone on >p ~* +@all -multi")
	equal(t, "a fit server", Check(t.Context(), Config{Addrs: []string{server.Addr}}), nil)
	for user, want := range map[string]string{"u": "grant it ~earmark:* +watch +xadd", "lone": "grant it ~earmark:* +multi"} {
		findings := Check(t.Context(), Config{Addrs: []string{server.Addr}, Username: user, Password: "p"})
		equal(t, "remedy", findings[0].Remedy, want)
	}
	server.Do("config", "set", "maxmemory", "1")
	if findings := fmt.Sprint(Check(t.Context(), Config{Addrs: []string{server.Addr}})); !strings.Contains(findings, "OOM") {
		t.Errorf("a full server gave %s", findings)
	}
	equal(t, "writes", server.Info("rdb_changes_since_last_save"), "0")
}

func TestAVolatilePolicyIsAcceptedAndAChangeIsNoticed(t *testing.T) {
	server, store := startRedis(t, "maxmemory-policy volatile-lru")
	testrig.Check(t, store.Recheck(t.Context()))
	server.Do("config", "set", "maxmemory-policy", "allkeys-lfu")
	wantError(t, store.Recheck(t.Context()), "allkeys-lfu")
}
