package e2e

import (
	"regexp"
	"strings"
	"testing"

	"earmark/internal/testrig"
)

func TestTheExampleRunsFromAnyFolderAndThenServes(t *testing.T) {
	t.Parallel()
	command := testrig.Command(testrig.Binary(t, "standalone"), "--serve")
	command.Dir = t.TempDir()
	server := testrig.Start(t, command)
	server.WaitLog("--redis-url")
	for _, want := range []string{"178 forecast arrivals", "26 were surprises", "The optimum, knowing every arrival in advance, is 196"} {
		if !strings.Contains(server.Log(), want) {
			t.Fatalf("want %q in the summary", want)
		}
	}
	addresses := regexp.MustCompile(`--kafka-brokers (127\.0\.0\.1:\d+)\s+--redis-url (redis://127\.0\.0\.1:\d+)`).FindStringSubmatch(server.Log())
	if addresses == nil {
		t.Fatal("no loopback addresses were printed")
	}
	testrig.Run(t, "preprocessor", "capacity", "harbour", "500", "--redis-url", addresses[2])
	testrig.Send(t, (&testrig.Kafka{Brokers: addresses[1:2]}).NewClient(t), testrig.Records("arrivals", 1, order("late", "harbour"))...)
	testrig.Eventually(t, "the decision", func() bool {
		explain := testrig.Command(testrig.Binary(t, "preprocessor"), "explain", "late", "--redis-url", addresses[2])
		return strings.Contains(testrig.Exec(t, explain).Stdout, "late was assigned to harbour: decision 197")
	})
	if code := server.Stop(); code != 0 {
		t.Fatalf("SIGTERM gave exit status %d", code)
	}
}

func TestEachSampleDayRefusesSomeArrivals(t *testing.T) {
	t.Parallel()
	wantPhrases(t, testrig.Run(t, "standalone", "--terms", "--seed", "1"), "Refused 4 as no_eligible", "as full")
	wantPhrases(t, testrig.Run(t, "standalone", "--seed", "1"), "Refused 7 as full")
}

func TestServersAloneTakeNoFiles(t *testing.T) {
	t.Parallel()
	result := testrig.Exec(t, testrig.Command(testrig.Binary(t, "standalone"), "--servers-only", "--resources", adsFile(t, "resources.csv")))
	if result.Code != 2 || !strings.Contains(result.Stderr, "takes no files") {
		t.Errorf("got %+v", result)
	}
}
