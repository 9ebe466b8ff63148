package kafkaconn_test

import (
	"crypto/rand"
	"crypto/tls"
	"encoding/pem"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/segmentio/kafka-go"
	"github.com/twmb/franz-go/pkg/kfake"

	"earmark/internal/kafka/kafkaconn"
	"earmark/internal/kafka/kafkawire"
	"earmark/internal/testrig"
	"earmark/producer"
)

func TestMain(m *testing.M) { os.Exit(testrig.Main(m)) }

const password = "s3cret"

func TestConnectSaysWhatIsWrongAndKeepsSecrets(t *testing.T) {
	web := httptest.NewTLSServer(nil) // for its certificate, which names 127.0.0.1
	web.Close()
	authority := testrig.WriteFile(t, "ca.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: web.Certificate().Raw})))
	cluster, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.TLS(&tls.Config{Certificates: web.TLS.Certificates}), kfake.EnableSASL(),
		kfake.Superuser("PLAIN", "user", password), kfake.Superuser("SCRAM-SHA-256", "user", password), kfake.Superuser("SCRAM-SHA-512", "user", password))
	testrig.Check(t, err)
	t.Cleanup(cluster.Close)

	type flags = kafkaconn.Flags
	for name, c := range map[string]struct {
		change    func(*flags)
		want      string // in the error; empty for none
		permanent bool
	}{
		"scram-sha-512": {change: func(*flags) {}},
		"scram-sha-256": {change: func(f *flags) { f.SASL = "SCRAM-SHA-256" }},
		"plain, from file": {change: func(f *flags) {
			f.SASL = "plain"
			f.Password = ""
			f.PasswordFile = testrig.WriteFile(t, "secret", password+"\n")
		}},
		"one broker down":   {change: func(f *flags) { f.Brokers = append(f.Brokers, testrig.Loopback(testrig.FreePort(t))) }},
		"wrong password":    {func(f *flags) { f.Password += "x" }, "password", false},
		"unknown authority": {func(f *flags) { f.CAFile, f.TLS = "", true }, "certificate", true},
		"no TLS":            {func(f *flags) { f.CAFile = "" }, "--kafka-tls", false},
		"no login": {func(f *flags) {
			f.SASL = ""
			f.Username = ""
			f.Password = ""
		}, "--kafka-sasl", false},
		"unreachable":   {func(f *flags) { f.Brokers = []string{testrig.Loopback(testrig.FreePort(t))} }, "connection refused", false},
		"no brokers":    {func(f *flags) { f.Brokers = []string{" "} }, "--kafka-brokers is required", false},
		"URL":           {func(f *flags) { f.Brokers = []string{"kafka://user:" + password + "@" + f.Brokers[0]} }, "not a URL", false},
		"no mechanism":  {func(f *flags) { f.SASL = "" }, "needs --kafka-sasl", false},
		"odd mechanism": {func(f *flags) { f.SASL = "gssapi" }, `"gssapi"`, false},
		"odd password":  {func(f *flags) { f.Password += "\x07" }, "does not allow", false},
		"half a pair":   {func(f *flags) { f.CertFile = authority }, "go together", false},
		"no PEM":        {func(f *flags) { f.CAFile = testrig.WriteFile(t, "ca.pem", "text") }, "no PEM certificate", false},
	} {
		t.Run(name, func(t *testing.T) {
			f := flags{Brokers: cluster.ListenAddrs(), CAFile: authority, SASL: "scram-sha-512", Username: "user", Password: password}
			c.change(&f)
			conn, err := f.Connect(t.Context())
			if c.want == "" {
				testrig.Check(t, err)
				defer conn.Close()
				testrig.Check(t, conn.CreateTopics(t.Context(), 1, "topic"))
			} else if err == nil || !strings.Contains(err.Error(), c.want) || kafkawire.Permanent(err) != c.permanent ||
				strings.Contains(err.Error(), password) || strings.Contains(err.Error(), "\n") {
				t.Errorf("got %v, want %q", err, c.want)
			}
		})
	}
}

func TestCheckingDoesNotCreateATopic(t *testing.T) {
	testrig.EachKafka(t, func(t *testing.T, k *testrig.Kafka) {
		conn, mistyped := testrig.Connect(t, k.Brokers), testrig.Name("mistyped")
		for range 2 {
			if err := conn.CheckTopics(t.Context(), k.NewTopic(t, 1), mistyped); err == nil || !strings.Contains(err.Error(), mistyped) {
				t.Fatalf("got %v", err)
			}
		}
	})
}

func TestCreatedDeadLetterTopicHoldsTheLargestArrival(t *testing.T) {
	testrig.EachKafka(t, func(t *testing.T, k *testrig.Kafka) {
		conn := testrig.Connect(t, k.Brokers)
		arrivals := k.NewTopic(t, 1, "max.message.bytes=3000000")
		dead := testrig.Name("dead")
		testrig.Check(t, conn.CreateTopics(t.Context(), 2, arrivals, dead))
		defer k.DeleteTopic(t, dead)
		letter := producer.Record{Value: make([]byte, 3_000_000), Headers: []kafka.Header{{Key: "cause", Value: []byte("malformed")}}}
		_, _ = rand.Read(letter.Value)
		testrig.Check(t, producer.New(producer.Config{Client: conn.Client, Topic: dead}).Publish(t.Context(), []producer.Record{letter}, nil))
		if len(k.Ends(t, arrivals)) != 1 || len(k.Ends(t, dead)) != 2 {
			t.Errorf("ends %v and %v", k.Ends(t, arrivals), k.Ends(t, dead))
		}
	})
}
