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

	"earmark/internal/kafkaconn"
	"earmark/internal/rig"
	"earmark/producer"
)

func TestMain(m *testing.M) { os.Exit(rig.Main(m)) }

const password = "s3cret"

func TestConnectSaysWhatIsWrongAndKeepsSecrets(t *testing.T) {
	web := httptest.NewTLSServer(nil) // for its certificate, which names 127.0.0.1
	web.Close()
	authority := rig.WriteFile(t, "ca.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: web.Certificate().Raw})))
	cluster, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.TLS(&tls.Config{Certificates: web.TLS.Certificates}), kfake.EnableSASL(),
		kfake.Superuser("PLAIN", "user", password), kfake.Superuser("SCRAM-SHA-256", "user", password), kfake.Superuser("SCRAM-SHA-512", "user", password))
	rig.Check(t, err)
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
			f.SASL, f.Password, f.PasswordFile = "plain", "", rig.WriteFile(t, "secret", password+"\n")
		}},
		"one broker down":   {change: func(f *flags) { f.Brokers = append(f.Brokers, rig.Loopback(rig.FreePort(t))) }},
		"wrong password":    {func(f *flags) { f.Password += "x" }, "password", false},
		"unknown authority": {func(f *flags) { f.CAFile, f.TLS = "", true }, "certificate", true},
		"no TLS":            {func(f *flags) { f.CAFile = "" }, "--kafka-tls", false},
		"no login":          {func(f *flags) { f.SASL, f.Username, f.Password = "", "", "" }, "--kafka-sasl", false},
		"unreachable":       {func(f *flags) { f.Brokers = []string{rig.Loopback(rig.FreePort(t))} }, "connection refused", false},
		"no brokers":        {func(f *flags) { f.Brokers = []string{" "} }, "--kafka-brokers is required", false},
		"URL":               {func(f *flags) { f.Brokers = []string{"kafka://user:" + password + "@" + f.Brokers[0]} }, "not a URL", false},
		"no mechanism":      {func(f *flags) { f.SASL = "" }, "needs --kafka-sasl", false},
		"odd mechanism":     {func(f *flags) { f.SASL = "gssapi" }, `"gssapi"`, false},
		"odd password":      {func(f *flags) { f.Password += "\x07" }, "does not allow", false},
		"half a pair":       {func(f *flags) { f.CertFile = authority }, "go together", false},
		"no PEM":            {func(f *flags) { f.CAFile = rig.WriteFile(t, "ca.pem", "text") }, "no PEM certificate", false},
	} {
		t.Run(name, func(t *testing.T) {
			f := flags{Brokers: cluster.ListenAddrs(), CAFile: authority, SASL: "scram-sha-512", Username: "user", Password: password}
			c.change(&f)
			conn, err := f.Connect(t.Context())
			if c.want == "" {
				rig.Check(t, err)
				defer conn.Close()
				rig.Check(t, conn.CreateTopics(t.Context(), 1, "topic"))
			} else if err == nil || !strings.Contains(err.Error(), c.want) || kafkaconn.Permanent(err) != c.permanent ||
				strings.Contains(err.Error(), password) || strings.Contains(err.Error(), "\n") {
				t.Errorf("got %v, want %q", err, c.want)
			}
		})
	}
}

func TestCheckingDoesNotCreateATopic(t *testing.T) {
	rig.EachKafka(t, func(t *testing.T, k *rig.Kafka) {
		conn, mistyped := rig.Connect(t, k.Brokers), rig.Name("mistyped")
		for range 2 {
			if err := conn.CheckTopics(t.Context(), k.NewTopic(t, 1), mistyped); err == nil || !strings.Contains(err.Error(), mistyped) {
				t.Fatalf("got %v", err)
			}
		}
	})
}

func TestCreatedDeadLetterTopicHoldsTheLargestArrival(t *testing.T) {
	rig.EachKafka(t, func(t *testing.T, k *rig.Kafka) {
		conn, arrivals, dead := rig.Connect(t, k.Brokers), k.NewTopic(t, 1, "max.message.bytes=3000000"), rig.Name("dead")
		rig.Check(t, conn.CreateTopics(t.Context(), 2, arrivals, dead))
		defer k.DeleteTopic(t, dead)
		letter := producer.Record{Value: make([]byte, 3_000_000), Headers: []kafka.Header{{Key: "cause", Value: []byte("malformed")}}}
		_, _ = rand.Read(letter.Value)
		rig.Check(t, producer.New(producer.Config{Client: conn.Client, Topic: dead}).Publish(t.Context(), []producer.Record{letter}, nil))
		if len(k.Ends(t, arrivals)) != 1 || len(k.Ends(t, dead)) != 2 {
			t.Errorf("ends %v and %v", k.Ends(t, arrivals), k.Ends(t, dead))
		}
	})
}
