package history

import (
	"strings"
	"testing"
)

func TestAForecastKeepsHowArrivalsEnded(t *testing.T) {
	forecaster := NewForecaster(ForecastConfig{Terms: true, Scale: 1})
	pass := forecaster.NewPass("")
	for _, text := range []string{
		`{"id":"a","time":"2026-03-01T10:00:00Z"}`, `{"id":"b","time":"2026-03-01T10:00:00Z"}`,
		`{"id":"c","time":"2026-03-01T10:00:00Z"}`, `{"id":"d","time":"2026-03-01T10:00:00Z"}`,
		`{"kind":"finish","id":"a","time":"2026-03-01T10:01:00Z"}`, `{"kind":"finish","id":"a","time":"2026-03-01T11:00:00Z"}`,
		`{"kind":"finish","id":"b","time":"2026-03-01T10:04:00Z"}`, `{"kind":"finish","id":"stranger"}`,
		`{"kind":"confirm","id":"c"}`, `{"kind":"release","id":"c"}`, `{"kind":"release","id":"d","size":0.5}`,
	} {
		if err := pass.Add(decodeTerms(t, text)); err != nil {
			t.Fatal(err)
		}
	}
	if err := pass.Finish(); err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	_, _, err := forecaster.Write(&out)
	if want := `{"count":4,"history_finished":0.5,"history_lasts":150,"history_released":0.25}` + "\n"; err != nil || out.String() != want {
		t.Errorf("got %q and %v, want %q", out.String(), err, want)
	}
}
