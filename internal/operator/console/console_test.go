package console

import (
	"context"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"earmark/engine"
	"earmark/internal/format/notice"
	"earmark/internal/testrig"
)

const marketM = "/market?name=m"

func TestOnlyGetsForLoopbackAreAnswered(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	for _, c := range []struct {
		method, host string
		want         int
	}{
		{"GET", "localhost:8390", 200}, {"GET", "127.0.0.1", 200}, {"GET", "[::1]:8390", 200},
		{"GET", "shop.example", 403}, {"GET", "localhost.example:8390", 403}, {"GET", "127.0.0.1.example", 403},
		{"POST", "localhost", 405}, {"DELETE", "localhost", 405},
	} {
		response := s.ask(c.method, c.host, "/markets")
		if response.Code != c.want || !strings.Contains(response.Header().Get("Content-Security-Policy"), "default-src 'none'") {
			t.Errorf("%s for %s: status %d, want %d, with headers %v", c.method, c.host, response.Code, c.want, response.Header())
		}
	}
}

func TestAMarketShowsUseRefusalsAndAnswersForAnID(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.await("/markets", "It has no plan yet")
	s.plan("m", nil, "idle", "busy")
	s.decide("m", 13, 1)
	s.decide("m", 2)
	s.await(marketM, "<dt>Decided<dd>15<", "33.3%", "busy", "full", "<b>10</b>", "idle", "<b>0</b>",
		"5 of the 15 arrivals in decisions 1 to 15", "<code>full</code>", "<b>3</b> · 20%", "<code>no_eligible</code>", "<b>2</b>")
	s.await(marketM+"&id=o12", "o12 was unassigned: decision 12", "Reason full")
	s.await(marketM+"&id=o99", "remembers no decision for &#34;o99&#34;")
	if to := s.ask(http.MethodGet, "localhost", "/").Header().Get("Location"); to != "market?name=m" {
		t.Errorf("the start leads to %q", to)
	}
	if code := s.ask(http.MethodGet, "localhost", "/market?name=typo").Code; code != http.StatusNotFound {
		t.Errorf("an unknown market has status %d", code)
	}
}

func TestAResourceBehindItsLineComesFirst(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.plan("m", []engine.Terms{{Value: engine.Unit}, {Value: engine.Unit, Even: true}}, "a-free", "z-paced")
	s.decide("m", 4, 0)
	s.await(marketM, "<dt>Earned<dd>4<", "<dt>Behind pace<dd>1 ", "z-paced", "behind pace", `class="line" x="50%"`,
		`"Line">5`, `"Expected">`, `"Price">`, "a-free", "<b>4</b>", `"Line">–`)
	wantInOrder(t, s.get(marketM+"&sort=name"), "a-free", "z-paced", "Latest decisions")
}

func TestTroubleComesFirstAmongManyMarkets(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.plan("m", nil, "a")
	s.copyMarket("m", numbered("copy", 2500))
	_, err := s.store.Market("copy02400").Stop(t.Context())
	testrig.Check(t, err)
	s.redis.Do("SET", "earmark:{copy01500}:head", `{"format":99}`)
	s.await("/markets", "<dd>2,501<", "<dd>2,499<", "copy02400", "Run preprocessor recover", "copy01500", "newer Earmark", "copy00000", "1 to 50 of 2,501")
	s.await("/market?name=copy01500", "unreadable", "newer Earmark")

	now := time.Now()
	report := notice.Report{Worker: "w", Written: now, Due: now.Add(time.Hour), Partitions: []int{3},
		Stalls: []notice.Stall{{Partition: 3, Server: notice.Kafka, Cause: notice.NoAnswer, Detail: "<i>slow</i>"}}}
	testrig.Check(t, s.store.UpdateTally(t.Context(), func(string) string {
		return notice.Tally{{Cause: "malformed", Market: "m", Occurrences: notice.Occurred(1234, now, "<u>bad</u>")}}.Encode()
	}))
	testrig.Check(t, s.store.PostNotice(t.Context(), "w", report.Encode()))
	s.await(marketM, "STALLED on kafka (no_answer): partition 3: &lt;i&gt;slow", "may be stalled", "malformed", "1,234", "&lt;u&gt;bad")
}

// copyMarket lists more markets with the same head, which is all that the list reads.
func (s *site) copyMarket(from string, names []string) {
	head := s.redis.Do("GET", "earmark:{"+from+"}:head")
	heads, members := []any{"MSET"}, []any{"SADD", "earmark:markets"}
	for _, name := range names {
		heads = append(heads, "earmark:{"+name+"}:head", head)
		members = append(members, name)
	}
	s.redis.Do(heads...)
	s.redis.Do(members...)
}

func TestManyResourcesArePagedAndSearched(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.plan("m", nil, numbered("Depot", 10_000)...)
	s.decide("m", 6000, 9876)
	s.decide("m", 6000)
	page := s.await(marketM, "Depot09876", "Depot00000", "1 to 50 of 10,000", "page=2", "10,000 of the 10,000 arrivals in decisions 2,001 to 12,000")
	if rows := strings.Count(page, `scope="row"`); rows != rowsPerPage {
		t.Errorf("the page has %d rows", rows)
	}
	wantInOrder(t, s.get(marketM+"&sort=name&page=999"), "Depot09950", "Depot09999", "9,951 to 10,000 of 10,000")
	wantInOrder(t, s.get(marketM+"&q=depot012&page=2"), "Depot01250", "51 to 100 of 100", "page=1&amp;q=depot012")
	wantInOrder(t, s.get(marketM+"&q=nowhere&page=-1"), "The search for “nowhere” found 0.", `href="?name=m">Show all`)
}

func TestManyTabsShareTheirReads(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.plan("m", nil, "a")
	commandsFor := func(tabs int) string {
		source := newSource(s.open(true))
		source.freshFor = time.Hour // so the count does not depend on how long the tabs take
		s.console = newHandler(source, true)
		s.redis.Do("CONFIG", "RESETSTAT")
		var requests sync.WaitGroup
		for range tabs {
			requests.Go(func() {
				if !strings.Contains(s.get(marketM), "<dt>Decided<dd>0<") {
					t.Error("a tab lacks the market")
				}
			})
		}
		requests.Wait()
		return s.redis.Info("total_commands_processed")
	}
	if one, many := commandsFor(1), commandsFor(200); many != one {
		t.Errorf("Redis ran %s commands for one tab, and %s for 200", one, many)
	}
}

func TestAReadingServesForASecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSource(nil)
		reads := 0
		for range 100 {
			s.survey.get(t.Context(), s.refreshes, s.freshFor, func(context.Context) (survey, error) {
				reads++
				return survey{}, nil
			})
			time.Sleep(100 * time.Millisecond)
		}
		if reads != 10 {
			t.Errorf("%d reads in 10 seconds", reads)
		}
	})
}

func TestRedisGoesAwayAndReturnsWithLess(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.plan("m", nil, "a")
	s.decide("m", 2, 0)
	s.redis.Do("SAVE")
	s.decide("m", 3, 0)
	s.await(marketM, "<dt>Decided<dd>5<")

	s.redis.Kill()
	s.await(marketM, "Redis is away.", "The figures below are from", "<dt>Decided<dd>5<")
	if code := s.ask(http.MethodGet, "localhost", "/markets").Code; code != http.StatusServiceUnavailable {
		t.Errorf("status %d while Redis is away", code)
	}

	s.redis.Restart()
	page := s.await(marketM, "<dt>Decided<dd>2<", "<b>2</b>")
	if strings.Contains(page, "Redis is away") {
		t.Error("the page still misses Redis")
	}
	// A worker would stop the market now. The console must write nothing.
	if changes := s.redis.Info("rdb_changes_since_last_save"); changes != "0" {
		t.Errorf("Redis has taken %s changes", changes)
	}
}

// BenchmarkLargePages times a request that must read 5,000 markets and one of 10,000 resources anew.
func BenchmarkLargePages(b *testing.B) {
	s := newSite(b)
	s.plan("m", slices.Repeat([]engine.Terms{{Value: engine.Unit, Even: true}}, 10_000), numbered("r", 10_000)...)
	s.plan("small", nil, "a")
	s.copyMarket("small", numbered("copy", 5000))
	s.decide("m", 5000, 1)
	s.decide("m", 5000, 2)
	s.get(marketM)
	for b.Loop() {
		b.StopTimer()
		s.decide("m", 1, 3)
		time.Sleep(freshFor)
		b.StartTimer()
		wantInOrder(b, s.get(marketM), "1 to 50 of 10,000")
	}
}
