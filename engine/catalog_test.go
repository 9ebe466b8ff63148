package engine

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestCatalogIndexEqualsLinearSearch(t *testing.T) {
	// Few letters, one of them the zero byte, make near misses common.
	id := rapid.StringOfN(rapid.SampledFrom([]rune("a\x00")), 1, 10, -1)
	rapid.Check(t, func(t *rapid.T) {
		ids := rapid.SliceOfNDistinct(id, 0, 60, rapid.ID).Draw(t, "ids")
		var resources []Resource
		for _, id := range ids {
			resources = append(resources, Resource{ID: id})
		}
		catalog, err := NewCatalog(resources)
		if err != nil {
			t.Fatal(err)
		}
		var queries [][]byte
		wantAll := []int32{7}
		for _, query := range slices.Concat(rapid.SliceOf(id).Draw(t, "queries"), ids, []string{""}) {
			want := slices.Index(ids, query)
			queries = append(queries, []byte(query))
			wantAll = append(wantAll, int32(want))
			if r, found := catalog.Index([]byte(query)); found != (want >= 0) || found && int(r) != want {
				t.Fatalf("Index(%q) = %d, %t, want %d", query, r, found, want)
			}
		}
		if got := catalog.AppendIndexes([]int32{7}, queries); !slices.Equal(got, wantAll) {
			t.Fatalf("AppendIndexes(%q) = %d, want %d", queries, got, wantAll)
		}
	})
}

func TestBadCatalogIsRefused(t *testing.T) {
	var vast []Resource
	for i := range 1001 {
		vast = append(vast, Resource{strconv.Itoa(i), MaxCapacity - 1})
	}
	for want, resources := range map[string][]Resource{
		"empty id":            {{"", 1}},
		`"a" is listed twice`: {{"a", 1}, {"a", 2}},
		"capacity -1":         {{"a", -1}},
		"outside 0 to":        {{"a", MaxCapacity + 1}},
		"add up to more":      vast,
	} {
		if _, err := NewCatalog(resources); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("error %v, want %q", err, want)
		}
	}
}

func TestForecastInternsSets(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var forecast Forecast
		var sets [][]int32
		var counts []float64
		for range rapid.IntRange(1, 80).Draw(t, "rows") {
			row := drawSet(t, 7)
			set := slices.Compact(slices.Sorted(slices.Values(row)))
			want := slices.IndexFunc(sets, func(other []int32) bool { return slices.Equal(set, other) })
			if want < 0 {
				want = len(sets)
				sets = append(sets, set)
				counts = append(counts, 0)
			}
			counts[want] += 0.75
			got := forecast.Add(row, 0.75)
			if int(got) != want || !slices.Equal(forecast.Eligible(got), set) || forecast.Count(got) != counts[want] {
				t.Fatalf("%v became type %d with count %g, want type %d with %g", set, got, forecast.Count(got), want, counts[want])
			}
		}
	})
}

func TestReasonsRoundTrip(t *testing.T) {
	for reason := Planned; int(reason) < len(reasons); reason++ {
		if parsed, ok := ParseReason(reason.String()); !ok || parsed != reason || !strings.HasSuffix(reason.Meaning(), ".") {
			t.Errorf("reason %d: word %q parses as %d, meaning %q", reason, reason, parsed, reason.Meaning())
		}
	}
	if _, ok := ParseReason(Reason(200).String()); ok {
		t.Error("an unknown reason parses")
	}
}
