package pipeline

import (
	"log/slog"
	"slices"
	"testing"
	"time"

	"earmark/internal/testrig"
	"earmark/internal/worker/offsetnote"
)

// noteOf has a market for each letter.
func noteOf(markets string, version int64) (note offsetnote.Note) {
	for _, letter := range markets {
		note.Commits = append(note.Commits, offsetnote.Commit{Market: string(letter), Version: version})
	}
	return note
}

func TestPartitionsGoToNoMoreWorkersThanTheyHaveMarkets(t *testing.T) {
	for name, c := range map[string]struct {
		markets          []string // of each partition
		members, planned int
		want             []int
		useful           int
	}{
		"one market":             {[]string{"a", "a", "a", "a"}, 3, 9, []int{0, 0, 0, 0}, 1},
		"two markets everywhere": {[]string{"ab", "ba", "ab", "b"}, 3, 2, []int{0, 1, 0, 1}, 2},
		"many markets":           {[]string{"abcde", "abcde", "abcde", "abcde"}, 3, 5, []int{0, 1, 2, 0}, 4},
		"markets kept apart":     {[]string{"a", "b", "a", "cd"}, 4, 4, []int{0, 1, 0, 2}, 3},
		"linked by a later one":  {[]string{"a", "b", "c", "ab"}, 4, 3, []int{0, 1, 2, 0}, 3},
		"fresh, one plan":        {[]string{"", "", "", ""}, 3, 1, []int{0, 0, 0, 0}, 1},
		"fresh, several plans":   {[]string{"", "", "", ""}, 3, 9, []int{0, 1, 2, 0}, 4},
		"partly fresh":           {[]string{"", "a", "", "a"}, 3, 1, []int{0, 0, 0, 0}, 1},
	} {
		var carriers carriers
		for p, markets := range c.markets {
			carriers.observe(p, noteOf(markets, 1), time.Now())
		}
		got := carriers.deal(len(c.markets), c.members, c.planned)
		if useful := carriers.usefulWorkers(c.planned); !slices.Equal(got, c.want) || useful != c.useful {
			t.Errorf("%s: dealt %v with %d useful, want %v with %d", name, got, useful, c.want, c.useful)
		}
	}
}

func TestAMarketCountsUntilOthersHaveGoneOnWithoutIt(t *testing.T) {
	var carriers carriers
	start := time.Now()
	useful := func(note offsetnote.Note, after time.Duration) int {
		carriers.observe(0, note, start.Add(after))
		carriers.observe(1, note, start.Add(after))
		return carriers.usefulWorkers(2)
	}
	note := noteOf("ab", 1)
	got := []int{useful(note, 0), useful(note, time.Hour)}
	note.Commits[0].Version++
	got = append(got, useful(note, 2*time.Hour))
	if !slices.Equal(got, []int{2, 2, 1}) {
		t.Errorf("useful at first, after a lull, and with one market left: %v", got)
	}
}

func TestAStandbyIsReadyAndRelievesAWorkerThatLostRedis(t *testing.T) {
	s := newSite(t, 2)
	s.plan(9, "eu")
	s.worker.Health.StallAfter = time.Second
	s.start()
	s.waitLog("partitions assigned", `partitions="[0 1]"`)

	standby := &site{t: t}
	standby.worker = New(Config{Kafka: s.worker.Kafka, Store: s.store, Topics: s.worker.Topics, Logger: slog.New(slog.NewTextHandler(&standby.log, nil))})
	standby.start()
	standby.waitLog("partitions assigned", "partitions=[]")
	testrig.Check(t, standby.worker.Health.Ready())

	s.redisProxy.Cut()
	s.send(0, arrival("eu", "a"))
	s.finish()
	s.wantPublished("eu a 1 assigned")
}
