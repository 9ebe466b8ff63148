package history

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"earmark/internal/format/message"
)

func TestAStrayDateDoesNotShrinkAForecast(t *testing.T) {
	first := time.Date(2026, time.March, 2, 0, 0, 0, 0, time.UTC)
	for _, c := range []struct {
		stray, from, to time.Time
		refusal         string
	}{
		{stray: first.AddDate(10, 0, 0), refusal: "--to 2026-03-04T00:00:00Z leaves out the later"},
		{stray: first.AddDate(10, 0, 0), from: first, refusal: "with 20 before and 1 after"},
		{stray: time.Unix(1, 0), refusal: "--from 2026-03-02T00:00:00Z leaves out the earlier"},
		{stray: first.AddDate(0, 0, 4)}, // after a weekend
		{stray: first.AddDate(0, 1, 0), from: first, to: first.AddDate(0, 2, 0)},
	} {
		calendar := Calendar{Length: day, Zone: time.UTC, From: c.from, To: c.to}
		pass := NewForecaster(ForecastConfig{Calendar: calendar}).NewPass("")
		for i := range 21 {
			a := &message.Arrival{ID: fmt.Append(nil, i), Market: []byte("m"), Time: first.Add(time.Duration(i) * 2 * time.Hour).UnixNano()}
			if i == 20 {
				a.Time = c.stray.UnixNano()
			}
			if pass.Add(a) != nil {
				t.Fatal("an arrival was refused")
			}
		}
		if err := pass.Finish(); (err == nil) != (c.refusal == "") || (err != nil && !strings.Contains(err.Error(), c.refusal)) {
			t.Errorf("%v: got %v, want %q", c.stray, err, c.refusal)
		}
	}
}
