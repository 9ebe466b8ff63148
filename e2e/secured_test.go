package e2e

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kmsg"

	"earmark/internal/testrig"
)

// Every password in these tests, right or wrong, holds secretMark.
const (
	secretMark    = "s3cr3t"
	kafkaPassword = "kafka-" + secretMark
	redisPassword = "redis-" + secretMark
)

func projectFile(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(testrig.Root(t), path))
	testrig.Check(t, err)
	return string(content)
}

// documented returns the groups of each match of a pattern in docs/servers.md.
func documented(t *testing.T, pattern string) [][]string {
	t.Helper()
	matches := regexp.MustCompile("(?m)"+pattern).FindAllStringSubmatch(projectFile(t, "docs/servers.md"), -1)
	if len(matches) == 0 {
		t.Fatalf("docs/servers.md has no line like %s", pattern)
	}
	return matches
}

type kafkaRight struct{ command, operation, kind, name string }

func documentedKafkaRights(t *testing.T) (rights []kafkaRight) {
	for _, row := range documented(t, "^\\| `(\\w+)` \\| (\\w+) \\| (topic|group|group prefix) \\| `(.+)` \\|$") {
		rights = append(rights, kafkaRight{row[1], row[2], row[3], row[4]})
	}
	return rights
}

// addDocumentedRedisUser creates a user of the manual, with the rules that it lists for some cases.
func addDocumentedRedisUser(t *testing.T, server *testrig.Redis, user string, cases ...string) (rules []string) {
	t.Helper()
	rules = strings.Fields(documented(t, "^ACL SETUSER "+user+" on >PASSWORD (.+)$")[0][1])
	for _, name := range cases {
		extra := documented(t, "^\\| "+name+" \\| `(\\+.+)` \\|$")[0][1]
		rules = append(rules, strings.Fields(strings.ReplaceAll(extra, `\|`, "|"))...)
	}
	command := []any{"ACL", "SETUSER", user, "on", ">" + redisPassword}
	for _, rule := range rules {
		command = append(command, rule)
	}
	server.Do(command...)
	t.Cleanup(func() {
		// The client library passes over some refusals in silence.
		for _, entry := range server.Do("ACL", "LOG").([]any) {
			if refusal, _, _ := strings.Cut(fmt.Sprint(entry), " client-info"); !strings.Contains(refusal, "reason auth") {
				t.Errorf("Redis refused a command: %s", refusal)
			}
		}
	})
	return rules
}

// variables are a command's settings, by their names after EARMARK_.
type variables map[string]string

func (v variables) with(more ...variables) variables {
	merged := maps.Clone(v)
	for _, m := range more {
		maps.Copy(merged, m)
	}
	return merged
}

func (v variables) command(t *testing.T, name string, args ...string) *exec.Cmd {
	cmd := testrig.Command(testrig.Binary(t, name), args...)
	for key, value := range v {
		if value != "" {
			cmd.Env = append(cmd.Env, "EARMARK_"+key+"="+value)
		}
	}
	return cmd
}

// exec runs a command to its end and checks that it told no secret.
func (v variables) exec(t *testing.T, name string, args ...string) testrig.Result {
	t.Helper()
	result := testrig.Exec(t, v.command(t, name, args...))
	wantNoSecret(t, result.Stdout+result.Stderr)
	return result
}

// preprocess runs a preprocessor command that must succeed.
func (v variables) preprocess(t *testing.T, args ...string) string {
	t.Helper()
	result := v.exec(t, "preprocessor", args...)
	if result.Code != 0 {
		t.Fatalf("preprocessor %v: exit status %d\n%s", args, result.Code, result.Stderr)
	}
	return result.Stdout
}

func wantNoSecret(t *testing.T, output string) {
	t.Helper()
	if strings.Contains(output, secretMark) || strings.Contains(output, "PRIVATE KEY") {
		t.Errorf("a secret shows in:\n%s", output)
	}
}

// sampleInputs are the flags that name the development overlay's market.
func sampleInputs(t *testing.T) []string {
	dir := filepath.Join(testrig.Root(t), "deploy/overlays/dev/inputs")
	return []string{"--resources", filepath.Join(dir, "resources.csv"), "--forecast", filepath.Join(dir, "forecast.csv")}
}

// securedServers are a Kafka and a Redis that ask for TLS and a login, and allow
// only what the manual lists. The rig reaches both by plain ports of its own.
type securedServers struct {
	authority          *certificate
	kafka              *testrig.Kafka
	saslAddr, mtlsAddr string
	redis              *testrig.Redis
	redisAddr          string
}

// withoutRight names the Kafka user who has all of a command's rights but one.
func withoutRight(i int) string { return fmt.Sprint("without", i) }

func startSecuredServers(t *testing.T) *securedServers {
	s := &securedServers{authority: issueCertificate(t, "authority", nil),
		saslAddr: testrig.Loopback(testrig.FreePort(t)), mtlsAddr: testrig.Loopback(testrig.FreePort(t))}
	server := issueCertificate(t, "server", s.authority)

	redisPort := testrig.FreePort(t)
	s.redisAddr = testrig.Loopback(redisPort)
	s.redis = testrig.StartRedis(t, fmt.Sprint("tls-port ", redisPort), "tls-auth-clients optional",
		"tls-cert-file "+server.certFile, "tls-key-file "+server.keyFile, "tls-ca-cert-file "+s.authority.certFile)
	s.redis.StartReplica()
	addDocumentedRedisUser(t, s.redis, "earmark", "`--redis-replicas`")

	rights := documentedKafkaRights(t)
	holders := map[string][]string{"worker": {"earmark", "CN=earmark"}, "recover": {"recover"}, "redrive": {"redrive"}, "gateway": {"gateway"}}
	plainUsers := []string{"earmark", "recover", "redrive", "gateway"}
	for i := range rights {
		plainUsers = append(plainUsers, withoutRight(i))
	}
	plainLogins := ""
	for _, user := range plainUsers {
		plainLogins += fmt.Sprintf(" user_%s=%q", user, kafkaPassword)
	}
	const listener, modules = "listener.name.sasl_ssl.", "org.apache.kafka.common.security."
	s.kafka = testrig.StartKafka(t, testrig.KafkaConfig{
		Listeners:  []string{"SASL_SSL://" + s.saslAddr, "SSL://" + s.mtlsAddr},
		FormatArgs: fmt.Sprintf("--add-scram SCRAM-SHA-256=[%[1]s] --add-scram SCRAM-SHA-512=[%[1]s]", "name=earmark,password="+kafkaPassword),
		Properties: []string{
			"authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer", "super.users=User:ANONYMOUS",
			"ssl.keystore.type=PEM", "ssl.keystore.location=" + server.bothFile,
			"ssl.truststore.type=PEM", "ssl.truststore.location=" + s.authority.certFile,
			"listener.name.ssl.ssl.client.auth=required",
			listener + "sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
			listener + "plain.sasl.jaas.config=" + modules + "plain.PlainLoginModule required" + plainLogins + ";",
			listener + "scram-sha-256.sasl.jaas.config=" + modules + "scram.ScramLoginModule required;",
			listener + "scram-sha-512.sasl.jaas.config=" + modules + "scram.ScramLoginModule required;",
		},
	})
	for i, right := range rights {
		users := slices.Clone(holders[right.command])
		for j, other := range rights {
			if j != i && other.command == right.command {
				users = append(users, withoutRight(j))
			}
		}
		s.grant(t, right, users...)
	}
	for _, topic := range []string{"arrivals", "assignments", "arrivals.dead"} {
		s.kafka.CreateTopic(t, topic, 1)
	}
	return s
}

func (s *securedServers) grant(t *testing.T, right kafkaRight, users ...string) {
	t.Helper()
	operation, err := kmsg.ParseACLOperation(right.operation)
	testrig.Check(t, err)
	acls := kadm.NewACLs().Allow(users...).Operations(operation).ResourcePatternType(kadm.ACLPatternLiteral)
	acls.PrefixUser()
	switch right.kind {
	case "topic":
		acls.Topics(right.name)
	case "group":
		acls.Groups(right.name)
	default:
		acls.Groups(right.name).ResourcePatternType(kadm.ACLPatternPrefixed)
	}
	results, err := s.kafka.Admin.CreateACLs(t.Context(), acls)
	testrig.Check(t, err)
	for _, result := range results {
		testrig.Check(t, result.Err)
	}
	// The controller answers before the broker has applied them.
	testrig.Eventually(t, "the broker to hold the ACLs", func() bool {
		described, err := s.kafka.Admin.DescribeACLs(t.Context(), acls.AllowHosts())
		testrig.Check(t, err)
		return !slices.ContainsFunc(described, func(filter kadm.DescribeACLsResult) bool { return len(filter.Described) == 0 })
	})
}

// login returns working settings for a Kafka user.
func (s *securedServers) login(mechanism, user string) variables {
	return variables{
		"KAFKA_BROKERS": s.saslAddr, "KAFKA_CA_FILE": s.authority.certFile,
		"KAFKA_SASL": mechanism, "KAFKA_USERNAME": user, "KAFKA_PASSWORD": kafkaPassword,
		"REDIS_URL": "rediss://" + s.redisAddr, "REDIS_CA_FILE": s.authority.certFile,
		"REDIS_USERNAME": "earmark", "REDIS_PASSWORD": redisPassword,
	}
}

// mutual returns settings that show Kafka a certificate in place of a password.
func (s *securedServers) mutual(client *certificate) variables {
	return s.login("", "").with(variables{"KAFKA_BROKERS": s.mtlsAddr, "KAFKA_PASSWORD": "",
		"KAFKA_CERT_FILE": client.certFile, "KAFKA_KEY_FILE": client.keyFile})
}

// wantDecided sends an arrival to the default topic and waits for its assignment.
func wantDecided(t *testing.T, k *testrig.Kafka, worker *testrig.Process) {
	t.Helper()
	id := testrig.Name("arrival")
	k.Produce(t, "arrivals", fmt.Sprintf(`{"id":%q,"eligible":["c1","c2"]}`, id))
	testrig.Retry(t, "the worker to finish", func() error {
		if worker.Exited() {
			t.Fatal("the worker exited")
		}
		return k.Behind(t, "earmark", "arrivals")
	})
	for _, record := range k.ReadAll(t, "assignments") {
		if string(record.Key) == id && strings.Contains(string(record.Value), `"status":"assigned"`) {
			return
		}
	}
	t.Fatalf("%s was not assigned", id)
}

// wantCleanStop ends a worker as Kubernetes does.
func wantCleanStop(t *testing.T, worker *testrig.Process) {
	t.Helper()
	if code := worker.Stop(); code != 0 {
		t.Errorf("exit status %d after SIGTERM", code)
	}
	wantNoSecret(t, worker.Log())
}
