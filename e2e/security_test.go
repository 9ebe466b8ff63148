package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"earmark/internal/testrig"
)

// The subtests share one broker, and each leaves it fit for the next.
func TestSecuredServers(t *testing.T) {
	s := startSecuredServers(t)
	s.login("", "").preprocess(t, append([]string{"plan", "--period=first"}, sampleInputs(t)...)...)
	t.Run("logins", s.tryLogins)
	t.Run("wrong credentials", s.tryWrongCredentials)
	t.Run("every Kafka ACL is needed", s.tryWithoutEachRight)
	t.Run("workers that cannot read the assignments", s.tryWithoutReadingAssignments)
	t.Run("recover and redrive", s.tryRepairs)
	t.Run("production manifests", s.runProductionManifests)
	t.Run("create topics", s.tryCreatingTopics)
	t.Run("rights beyond Describe", s.tryWithDescribeOnly)
	t.Run("check finds those rights missing", s.checkWithDescribeOnly)
}

func (s *securedServers) tryLogins(t *testing.T) {
	client := issueCertificate(t, "earmark", s.authority)
	for name, login := range map[string]variables{
		"SCRAM-SHA-256, passwords in files": s.login("scram-sha-256", "earmark").with(variables{
			"KAFKA_PASSWORD": "", "KAFKA_PASSWORD_FILE": testrig.WriteFile(t, "kafka", kafkaPassword+"\n"),
			"REDIS_PASSWORD": "", "REDIS_PASSWORD_FILE": testrig.WriteFile(t, "redis", redisPassword+"\n")}),
		"PLAIN, Redis login in the URL": s.login("plain", "earmark").with(variables{
			"REDIS_USERNAME": "", "REDIS_PASSWORD": "", "REDIS_URL": "rediss://earmark:" + redisPassword + "@" + s.redisAddr}),
		"mutual TLS": s.mutual(client).with(variables{"REDIS_CERT_FILE": client.certFile, "REDIS_KEY_FILE": client.keyFile}),
	} {
		t.Run(name, func(t *testing.T) {
			worker := testrig.Start(t, login.command(t, "worker", "--log-level=debug"))
			dead := s.kafka.Count(t, "arrivals.dead")
			s.kafka.Produce(t, "arrivals", fmt.Sprintf(`{"id":%q,"market":"unplanned","eligible":[]}`, name))
			wantDecided(t, s.kafka, worker)
			if s.kafka.Count(t, "arrivals.dead") == dead {
				t.Error("no dead letter was written")
			}
			wantCleanStop(t, worker)
		})
	}
}

// wantRefusal checks that a command gave up, with its cause in its last line,
// and without having logged a retry.
func wantRefusal(t *testing.T, result testrig.Result, causes ...string) {
	t.Helper()
	lines := strings.Split(strings.TrimSpace(result.Stderr), "\n")
	last := lines[len(lines)-1]
	if result.Code != 1 || strings.Contains(result.Stderr, `"level":"WARN"`) {
		t.Errorf("want exit status 1 at the first try, got %d after:\n%s", result.Code, result.Stderr)
	}
	for _, cause := range causes {
		if !strings.Contains(strings.ToLower(last), strings.ToLower(cause)) {
			t.Errorf("the last line does not say %q: %s", cause, last)
		}
	}
}

func (s *securedServers) tryWrongCredentials(t *testing.T) {
	const wrong = "wrong-" + secretMark
	stranger := issueCertificate(t, "stranger", nil)
	strangersClient := issueCertificate(t, "earmark", stranger)
	good := s.login("scram-sha-512", "earmark")
	for _, c := range []struct {
		name, server, cause string
		settings            variables
	}{
		{"SCRAM password", "Kafka", "authentication failed", good.with(variables{"KAFKA_PASSWORD": wrong})},
		{"PLAIN password", "Kafka", "authentication failed", good.with(variables{"KAFKA_SASL": "plain", "KAFKA_PASSWORD": wrong})},
		{"no login", "Kafka", "--kafka-sasl", good.with(variables{"KAFKA_SASL": "", "KAFKA_USERNAME": "", "KAFKA_PASSWORD": ""})},
		{"no TLS", "Kafka", "--kafka-tls", good.with(variables{"KAFKA_CA_FILE": ""})},
		{"authority", "Kafka", "unknown authority", good.with(variables{"KAFKA_CA_FILE": stranger.certFile})},
		{"host name", "Kafka", "certificate", good.with(variables{"KAFKA_BROKERS": strings.Replace(s.saslAddr, "127.0.0.1", "localhost", 1)})},
		{"client certificate", "Kafka", "certificate", s.mutual(strangersClient)},
		{"no client certificate", "Kafka", "certificate", s.mutual(&certificate{})},
		{"password", "Redis", "WRONGPASS", good.with(variables{"REDIS_PASSWORD": wrong})},
		{"password in the URL", "Redis", "WRONGPASS", good.with(variables{"REDIS_PASSWORD": "", "REDIS_URL": "rediss://earmark:" + wrong + "@" + s.redisAddr})},
		{"no TLS", "Redis", "rediss", good.with(variables{"REDIS_CA_FILE": "", "REDIS_URL": "redis://" + s.redisAddr})},
		{"authority", "Redis", "unknown authority", good.with(variables{"REDIS_CA_FILE": stranger.certFile})},
		{"host name", "Redis", "certificate", good.with(variables{"REDIS_URL": "rediss://" + strings.Replace(s.redisAddr, "127.0.0.1", "localhost", 1)})},
		{"client certificate", "Redis", "certificate", good.with(variables{"REDIS_CERT_FILE": strangersClient.certFile, "REDIS_KEY_FILE": strangersClient.keyFile})},
	} {
		t.Run(c.server+" "+c.name, func(t *testing.T) {
			wantRefusal(t, c.settings.exec(t, "worker"), c.server, c.cause)
		})
	}
}

func (s *securedServers) tryWithoutEachRight(t *testing.T) {
	for i, right := range documentedKafkaRights(t) {
		t.Run(fmt.Sprint(right), func(t *testing.T) {
			name, args := "preprocessor", []string{right.command}
			switch right.command {
			case "worker":
				name, args = "worker", s.workerFlagsThatNeed(t, right, withoutRight(i))
			case "gateway":
				name, args = "gateway", []string{"--listen=127.0.0.1:0"}
			}
			wantRefusal(t, s.login("plain", withoutRight(i)).exec(t, name, args...), "authorization failed", strings.TrimSuffix(right.name, "."))
		})
	}
}

// workerFlagsThatNeed gives a user a new group for the one right that a group with notes can do without.
func (s *securedServers) workerFlagsThatNeed(t *testing.T, right kafkaRight, user string) []string {
	if right != readAssignments {
		return nil
	}
	s.grant(t, kafkaRight{operation: "Read", kind: "group", name: "new"}, user)
	return []string{"--group=new"}
}

var readAssignments = kafkaRight{"worker", "Read", "topic", "assignments"}

func (s *securedServers) tryWithoutReadingAssignments(t *testing.T) {
	user := withoutRight(slices.Index(documentedKafkaRights(t), readAssignments))
	worker := testrig.Start(t, s.login("plain", user).command(t, "worker"))
	wantDecided(t, s.kafka, worker)
	s.redis.Do("FLUSHALL")
	worker.WaitLog("cannot search for what Redis lost")
	s.login("plain", "recover").preprocess(t, append([]string{"recover", "--all", "--settle=1s", "--period=first"}, sampleInputs(t)...)...)
	wantDecided(t, s.kafka, worker)
	worker.Stop()
}

// tryWithDescribeOnly lets a worker see that its topics and its group exist, so
// that only the right to use them is missing.
func (s *securedServers) tryWithDescribeOnly(t *testing.T) {
	s.kafka.Produce(t, "arrivals", `{"id":"unpublished","eligible":["c1"]}`, "not JSON")
	for i, right := range documentedKafkaRights(t) {
		if right.command != "worker" {
			continue
		}
		t.Run(right.name, func(t *testing.T) {
			args := s.workerFlagsThatNeed(t, right, withoutRight(i))
			right.operation = "Describe"
			s.grant(t, right, withoutRight(i))
			result := s.login("plain", withoutRight(i)).exec(t, "worker", args...)
			wantRefusal(t, result, "authorization failed", right.name)
			if s.kafka.Behind(t, "earmark", "arrivals") == nil {
				t.Error("offsets were committed for arrivals without an answer")
			}
		})
	}
}

func (s *securedServers) tryRepairs(t *testing.T) {
	arrivals := s.kafka.Count(t, "arrivals")
	s.login("plain", "redrive").preprocess(t, "redrive", "--cause=no_plan")
	if got, want := s.kafka.Count(t, "arrivals")-arrivals, s.kafka.Count(t, "arrivals.dead"); got != want || want == 0 {
		t.Errorf("%d of %d dead letters were sent back", got, want)
	}

	s.redis.Do("FLUSHALL")
	operator := s.login("plain", "recover")
	operator.preprocess(t, append([]string{"recover", "--settle=1s", "--period=first"}, sampleInputs(t)...)...)
	status := operator.preprocess(t, "status", "--json")
	if want := fmt.Sprintf(`"decided":%d,`, s.kafka.Count(t, "assignments")); !strings.Contains(strings.Join(strings.Fields(status), ""), want) {
		t.Errorf("want %s in the recovered status %s", want, status)
	}
}

func (s *securedServers) tryCreatingTopics(t *testing.T) {
	topics := variables{"ARRIVALS_TOPIC": "new.in", "ASSIGNMENTS_TOPIC": "new.out", "DEAD_LETTER_TOPIC": "new.dead"}
	for setting, topic := range topics {
		operation := "Write"
		if setting == "ARRIVALS_TOPIC" {
			operation = "Read"
		}
		s.grant(t, kafkaRight{operation: operation, kind: "topic", name: topic}, "earmark")
		s.grant(t, kafkaRight{operation: "Create", kind: "topic", name: topic}, "earmark")
	}
	worker := testrig.Start(t, s.login("plain", "earmark").with(topics).command(t, "worker", "--create-topics", "--partitions=1"))
	worker.WaitLog("worker started")
	wantCleanStop(t, worker)
}

func TestSecretsStayOutOfHelpAndUsageErrors(t *testing.T) {
	nobody := testrig.Loopback(testrig.FreePort(t))
	broker := testrig.FakeKafka(t).Addr()
	secrets := variables{"KAFKA_BROKERS": nobody, "KAFKA_SASL": "scram-sha-512", "KAFKA_USERNAME": "earmark", "KAFKA_PASSWORD": kafkaPassword,
		"REDIS_URL": "redis://earmark:" + redisPassword + "@" + nobody, "REDIS_PASSWORD": redisPassword, "REDIS_SENTINEL_PASSWORD": redisPassword}
	for _, command := range [][]string{{"worker"}, {"gateway"}, {"preprocessor", "plan"}, {"preprocessor", "status"}, {"preprocessor", "recover"}, {"preprocessor", "redrive"}} {
		if help := secrets.exec(t, command[0], append(command[1:], "--help")...); !strings.Contains(help.Stdout, "-password") {
			t.Errorf("%v --help names no password flag: %+v", command, help)
		}
	}

	key := issueCertificate(t, "earmark", nil).keyFile
	open := variables{"KAFKA_BROKERS": broker, "REDIS_URL": "redis://" + nobody}
	for _, mistake := range []struct {
		settings variables
		args     []string
	}{
		{settings: secrets},
		{settings: secrets.with(variables{"KAFKA_PASSWORD": "\a" + secretMark})},
		{settings: secrets.with(variables{"KAFKA_BROKERS": "kafka://earmark:" + kafkaPassword + "@" + nobody})},
		{settings: secrets.with(variables{"KAFKA_CA_FILE": key})},
		{settings: secrets.with(variables{"KAFKA_PASSWORD_FILE": key})},
		{settings: open.with(variables{"REDIS_URL": secrets["REDIS_URL"]})},
		{settings: open.with(variables{"REDIS_URL": "redis:/earmark:" + redisPassword + "@" + nobody})},
		{settings: open.with(variables{"REDIS_URL": "redis://earmark:%" + redisPassword + "@" + nobody})},
		{settings: open.with(variables{"REDIS_URL": "redis://127.0.0.1:" + redisPassword})},
		{settings: open.with(variables{"REDIS_URL": "redis://" + nobody + "?password=" + redisPassword})},
		{settings: open.with(variables{"REDIS_CERT_FILE": key, "REDIS_KEY_FILE": key})},
		{settings: open, args: []string{"--redis-pasword=" + redisPassword}},
		{settings: open, args: []string{"--redis-pasword", redisPassword}},
		{settings: open, args: []string{"--redis-password", "-" + redisPassword}},
		{settings: open, args: []string{secrets["REDIS_URL"]}},
	} {
		if result := mistake.settings.exec(t, "worker", mistake.args...); result.Code == 0 || result.Stderr == "" {
			t.Errorf("%v was not refused: %+v", mistake, result)
		}
	}
}
