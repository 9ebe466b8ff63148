package redrive

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"earmark/consumer"
	"earmark/internal/format/deadletter"
	"earmark/internal/testrig"
	"earmark/producer"
)

func TestMain(m *testing.M) { os.Exit(testrig.Main(m)) }

func TestALetterThatAForgottenRunMayHaveSentIsNotSentUnasked(t *testing.T) {
	testrig.EachKafka(t, func(t *testing.T, k *testrig.Kafka) {
		config := Config{Client: testrig.Connect(t, k.Brokers).Client, From: k.NewTopic(t, 1, "retention.ms=-1"), To: k.NewTopic(t, 1), Cause: deadletter.NoPlan}
		write := func(days int) {
			arrival := consumer.Record{Value: fmt.Appendf(nil, `{"id":"%d days","eligible":["a"]}`, days)}
			letter := deadletter.Of(config.To, &arrival, deadletter.NoPlan, "")
			letter.Time = time.Now().AddDate(0, 0, -days)
			letters := producer.New(producer.Config{Client: config.Client, Topic: config.From})
			testrig.Check(t, letters.Publish(t.Context(), []producer.Record{letter}, nil))
		}
		want := func(old string, counts Counts) {
			t.Helper()
			config.Old = old
			if got, err := Run(t.Context(), config); got != counts || err != nil {
				t.Errorf("with %q: got %+v and %v, want %+v", old, got, err, counts)
			}
		}
		write(9)
		write(6)

		config.Group = testrig.Name("group")
		if _, err := Run(t.Context(), config); err == nil || !strings.Contains(err.Error(), "--old-letters") || k.Count(t, config.To) != 0 {
			t.Fatalf("got %v, with %d letters sent", err, k.Count(t, config.To))
		}
		want(SkipOld, Counts{Sent: 1, Skipped: 1})
		want("", Counts{AlreadySent: 2})

		config.Group = testrig.Name("group") // as when the first has expired
		want(SendOld, Counts{Sent: 2})
		write(8)
		want("", Counts{Sent: 1, AlreadySent: 2}) // the bookmark proves that it is unsent
		if sent := k.Count(t, config.To); sent != 4 {
			t.Errorf("%d letters were sent", sent)
		}
	})
}
