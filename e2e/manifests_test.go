package e2e

import (
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"earmark/internal/testrig"
)

func wantJobSucceeds(t *testing.T, job *exec.Cmd) {
	t.Helper()
	result := testrig.Exec(t, job)
	wantNoSecret(t, result.Stdout+result.Stderr)
	if result.Code != 0 {
		t.Fatalf("%v: exit status %d\n%s", job.Args, result.Code, result.Stderr)
	}
}

// rollOut starts the Deployment before the CronJob has ever run, as a first
// apply does, and sends an arrival. probe waits for one of the worker's probes.
func (k *kubelet) rollOut(kafka *testrig.Kafka) (worker *testrig.Process, probe func(probeSpec, int) string) {
	t := k.t
	cmd, addresses := k.prepare("earmark-worker")
	worker = testrig.Start(t, cmd)
	probe = func(p probeSpec, want int) string {
		return waitHTTP(t, worker, addresses[p.Get.Port], p.Get.Path, want)
	}
	container := k.pods["earmark-worker"].Containers[0]
	probe(container.Startup, http.StatusOK)
	probe(container.Readiness, http.StatusOK)

	for range 2 {
		job, _ := k.prepare("earmark-preprocessor")
		wantJobSucceeds(t, job)
		wantDecided(t, kafka, worker)
	}
	probe(container.Liveness, http.StatusOK)
	probe(container.Readiness, http.StatusOK)

	// A misspelt variable would be ignored in silence.
	help := testrig.Run(t, "worker", "--help") + testrig.Run(t, "preprocessor", "plan", "--help")
	for _, variable := range cmd.Env {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "EARMARK_") && !strings.Contains(help, "$"+name+")") {
			t.Errorf("no command reads %s", name)
		}
	}
	return worker, probe
}

// callGateway starts the gateway's pod beside a running worker, and has an arrival decided through it.
func (k *kubelet) callGateway(token string) {
	cmd, addresses := k.prepare("earmark-gateway")
	container := k.pods["earmark-gateway"].Containers[0]
	gateway := &testrig.Gateway{Process: testrig.Start(k.t, cmd), Addr: addresses[container.Ports[0].Name]}
	for _, p := range []probeSpec{container.Startup, container.Liveness, container.Readiness} {
		waitHTTP(k.t, gateway.Process, addresses[p.Get.Port], p.Get.Path, http.StatusOK)
	}
	c := callerOf(k.t, gateway)
	c.want("401 unauthorized", patient, order("called", "c1", "c2"))
	c.want("called assigned", patient, order("called", "c1", "c2"), "Authorization", "Bearer "+token)
	c.want("422 no_plan", patient, `{"id":"called","market":"unplanned"}`, "Authorization", "Bearer "+token)
	wantCleanStop(k.t, gateway.Process)
}

func (s *securedServers) runProductionManifests(t *testing.T) {
	k := newKubelet(t, "overlays/production", s.saslAddr, s.redisAddr)
	authority, err := os.ReadFile(s.authority.certFile)
	testrig.Check(t, err)
	// What docs/deploying.md has the operator create.
	k.stores["earmark-credentials"] = map[string]string{"EARMARK_KAFKA_PASSWORD": kafkaPassword, "EARMARK_REDIS_PASSWORD": redisPassword}
	k.stores["earmark-tls"] = map[string]string{"kafka-ca.crt": string(authority), "redis-ca.crt": string(authority)}
	k.stores["earmark-inputs"] = map[string]string{
		"resources.csv": projectFile(t, "deploy/overlays/dev/inputs/resources.csv"),
		"forecast.csv":  projectFile(t, "deploy/overlays/dev/inputs/forecast.csv"),
	}
	k.stores["earmark-gateway-tokens"] = map[string]string{"tokens": "checkout"}
	k.stores["earmark-gateway-credentials"] = map[string]string{"EARMARK_KAFKA_SASL": "plain", "EARMARK_KAFKA_USERNAME": "gateway", "EARMARK_KAFKA_PASSWORD": kafkaPassword}
	worker, _ := k.rollOut(s.kafka)
	k.callGateway("checkout")
	wantCleanStop(t, worker)
}

func TestDevelopmentManifestsRunAndProbesTellAStoppedMarket(t *testing.T) {
	kafka, redis := testrig.FakeKafka(t), testrig.StartRedis(t)
	k := newKubelet(t, "overlays/dev", kafka.Addr(), redis.Addr)
	worker, probe := k.rollOut(kafka)
	k.callGateway("dev")

	redis.Do("FLUSHALL")
	container := k.pods["earmark-worker"].Containers[0]
	if why := probe(container.Readiness, http.StatusServiceUnavailable); !strings.Contains(why, "stopped") {
		t.Errorf("unready because %q, want a stopped market", why)
	}
	probe(container.Liveness, http.StatusOK)

	// The CronJob now finds no plan for today, and must not hand out the day's capacity again.
	job, _ := k.prepare("earmark-preprocessor")
	wantJobSucceeds(t, job)
	decided := kafka.Count(t, "assignments")
	kafka.Produce(t, "arrivals", `{"id":"late","eligible":["c1"]}`)
	worker.WaitLog("partition is waiting")
	if kafka.Count(t, "assignments") != decided {
		t.Error("a stopped market decided an arrival")
	}
	wantCleanStop(t, worker)
}

func TestComposeServicesRun(t *testing.T) {
	var compose struct {
		Services map[string]struct {
			Command, Volumes, Ports []string
			Environment             map[string]string
		}
	}
	testrig.Check(t, yaml.Unmarshal([]byte(projectFile(t, "compose.yaml")), &compose))
	kafka := testrig.FakeKafka(t)
	k := &kubelet{t: t, kafkaAt: kafka.Addr(), redisAt: testrig.StartRedis(t).Addr}

	plan := compose.Services["plan"]
	mount := strings.Split(plan.Volumes[0], ":")
	wantJobSucceeds(t, k.contain(plan.Command, plan.Environment, "="+mount[1], "="+filepath.Join(testrig.Root(t), mount[0])))

	start := func(name string) (*testrig.Process, string) {
		service, addr := compose.Services[name], testrig.Loopback(testrig.FreePort(t))
		port := service.Ports[0][strings.LastIndex(service.Ports[0], ":"):]
		process := testrig.Start(t, k.contain(service.Command, service.Environment, "="+port, "="+addr))
		waitHTTP(t, process, addr, "/readyz", http.StatusOK)
		return process, addr
	}
	worker, _ := start("worker")
	wantDecided(t, kafka, worker)
	gateway, addr := start("gateway")
	callerOf(t, &testrig.Gateway{Process: gateway, Addr: addr}).want("called assigned", patient, order("called", "c1", "c2"))
	wantCleanStop(t, worker)
}
