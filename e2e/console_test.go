package e2e

import (
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"earmark/internal/testrig"
)

// consoleOf waits for a process to print the console's address, which must be on loopback.
func consoleOf(t *testing.T, process *testrig.Process) string {
	process.WaitLog("http://")
	address := regexp.MustCompile(`http://127\.0\.0\.1:\d+/`).FindString(process.Log())
	if address == "" {
		t.Fatal("the console is not on loopback")
	}
	return address
}

// waitForPage returns the page once it matches a pattern.
func waitForPage(t *testing.T, address, want string) string {
	t.Helper()
	var page []byte
	testrig.Eventually(t, want+" on the page", func() bool {
		response, err := http.Get(address)
		testrig.Check(t, err)
		defer func() { _ = response.Body.Close() }()
		page, err = io.ReadAll(response.Body)
		testrig.Check(t, err)
		return regexp.MustCompile(want).Match(page)
	})
	return string(page)
}

func TestTheConsoleShowsWhatAWorkerDoes(t *testing.T) {
	s := newSite(t, 1)
	s.plan("harbour,2\n", "harbour,2\n")
	s.startWorkers(1)
	console := testrig.Start(t, testrig.Command(testrig.Binary(t, "preprocessor"), "console", "--redis-url", s.redis.URL, "--listen", "127.0.0.1:0"))
	address := consoleOf(t, console)
	s.send(append(orders("o", 3, "harbour"), "not JSON")...)
	waitForPage(t, address, "1 of the 3 arrivals in decisions 1 to 3 were refused")
	waitForPage(t, address, "<code>malformed</code>")
	waitForPage(t, address+"market?name=default&id=o1", "o1 was assigned to harbour")
	if code := console.Stop(); code != 0 {
		t.Fatalf("SIGTERM gave exit status %d", code)
	}
	result := testrig.Exec(t, testrig.Command(testrig.Binary(t, "preprocessor"), "console", "--redis-url", s.redis.URL, "--listen", "8390"))
	if result.Code != 2 || !strings.Contains(result.Stderr, "HOST:PORT") {
		t.Fatalf("a bare port gave %+v", result)
	}
}

// watchMarkets has a worker decide one arrival in each market, and starts a console with the same settings.
func watchMarkets(t *testing.T, settings variables, markets ...string) (address string) {
	k := testrig.FakeKafka(t)
	settings = settings.with(variables{"KAFKA_BROKERS": k.Addr()})
	files := []string{"--resources", testrig.WriteFile(t, "resources.csv", "id,capacity\nharbour,2\n"),
		"--forecast", testrig.WriteFile(t, "forecast.csv", "eligible,count\nharbour,2\n")}
	for _, market := range markets {
		settings.preprocess(t, append([]string{"plan", "--market", market}, files...)...)
	}
	worker := testrig.Start(t, settings.command(t, "worker", "--create-topics", "--partitions=1"))
	worker.WaitLog("worker started")
	address = consoleOf(t, testrig.Start(t, settings.command(t, "preprocessor", "console", "--listen", "127.0.0.1:0")))
	k.Produce(t, "arrivals", "not JSON")
	for _, market := range markets {
		k.Produce(t, "arrivals", fmt.Sprintf(`{"id":"o1","market":%q,"eligible":["harbour"]}`, market))
		waitForPage(t, address+"market?id=o1&name="+market, "(?s)0 of the 1 arrivals.*o1 was assigned to harbour.*<code>malformed</code>")
	}
	waitForPage(t, address+"markets", fmt.Sprintf("(?s)<dt>Healthy<dd>%d<.*their periods<dd>%[1]d<", len(markets)))
	wantCleanStop(t, worker)
	waitForPage(t, address+"markets", "(?s)<dt>Healthy<dd>0<.*no worker")
	return address
}

func TestTheConsoleReadsEveryShardOfACluster(t *testing.T) {
	t.Parallel()
	cluster := testrig.StartCluster(t, 2, false)
	first, _ := cluster.Roles("{b}")
	second, _ := cluster.Roles("{a}")
	if first == second {
		t.Fatal("both markets are on one shard")
	}
	address := watchMarkets(t, variables{"REDIS_URL": cluster.URL}, "a", "b")

	cluster.Reshard("{a}", first, nil)
	testrig.Run(t, "preprocessor", "capacity", "harbour", "777", "--market", "a", "--redis-url", cluster.URL)
	waitForPage(t, address+"market?name=a&id=o1", `(?s)"Capacity">777.*o1 was assigned to harbour`)
	first.Kill()
	waitForPage(t, address+"market?name=a", `(?s)Redis is away.*"Capacity">777`)
}

func TestTheConsoleLogsInOverTLSAsTheManualsUser(t *testing.T) {
	t.Parallel()
	authority := issueCertificate(t, "authority", nil)
	server := issueCertificate(t, "redis", authority)
	port := testrig.FreePort(t)
	redis := testrig.StartRedis(t, fmt.Sprint("tls-port ", port), "tls-auth-clients no",
		"tls-cert-file "+server.certFile, "tls-key-file "+server.keyFile, "tls-ca-cert-file "+authority.certFile)
	addDocumentedRedisUser(t, redis, "earmark")
	redis.Do("ACL", "SETUSER", "default", "resetkeys") // so a client that does not log in reads nothing
	settings := variables{"REDIS_URL": "rediss://" + testrig.Loopback(port), "REDIS_CA_FILE": authority.certFile,
		"REDIS_USERNAME": "earmark", "REDIS_PASSWORD": redisPassword}
	address := watchMarkets(t, settings, "a")

	redis.Do("ACL", "SETUSER", "earmark", "off")
	redis.Do("CLIENT", "KILL", "USER", "earmark")
	wantNoSecret(t, waitForPage(t, address+"market?name=a", "(?s)Redis is away.*WRONGPASS"))
	redis.Do("ACL", "SETUSER", "earmark", "on")
	waitForPage(t, address+"market?name=a&id=o1", "o1 was assigned to harbour")
}

func TestADayPlayedSlowlyCanBeWatchedAndLeft(t *testing.T) {
	t.Parallel()
	slow := testrig.Start(t, testrig.Command(testrig.Binary(t, "standalone"), "--terms", "--play-over", "10m"))
	waitForPage(t, consoleOf(t, slow), `<dt>Decided<dd>[1-9]\d?<`) // of 356
	redis := regexp.MustCompile(`--redis-url (\S+)`).FindStringSubmatch(slow.Log())
	if redis == nil {
		t.Fatal("Redis's address was not printed at the start")
	}
	wantPhrases(t, testrig.Run(t, "preprocessor", "explain", "view-1", "--redis-url", redis[1]), "view-1 was assigned")
	if code := slow.Stop(); code != 0 {
		t.Fatalf("SIGTERM gave exit status %d", code)
	}
}

func TestADayPlayedSlowlyEndsAsOnePlayedAtOnce(t *testing.T) {
	t.Parallel()
	atOnce := testrig.Run(t, "standalone", "--terms", "--seed", "1")
	slow := testrig.Start(t, testrig.Command(testrig.Binary(t, "standalone"), "--terms", "--seed", "1", "--play-over", "1s"))
	slow.WaitLog("The console is at")
	_, summary, found := strings.Cut(atOnce, "went through Kafka")
	if !found || !strings.Contains(slow.Log(), summary) {
		t.Fatalf("want the summary of:\n%s", atOnce)
	}
	waitForPage(t, consoleOf(t, slow), "<dt>Decided<dd>356<")
}
