package planning

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"earmark/engine"
)

// shapes give the value, targeting, start and end of resource r.
var shapes = map[string]func(r int) string{
	"no rules": func(int) string { return "1,,," },
	"values":   func(r int) string { return fmt.Sprintf("1.%04d,,,", r) },
	"some rules": func(r int) string {
		if r%100 > 0 {
			return "1,,,"
		}
		return fmt.Sprintf("1,kind == %d,,", r/100%20)
	},
	"broad rules": func(r int) string { return fmt.Sprintf("1,kind != %d,,", r%5) },
	"flights": func(r int) string {
		return fmt.Sprintf("1,,2026-03-02T%02d:00:00Z,2026-03-02T%02d:00:00Z", r%12, 12+r%11)
	},
}

func policiesFor(shape string) []engine.Policy {
	if shape == "values" {
		return []engine.Policy{engine.Yield}
	}
	return []engine.Policy{engine.Yield, engine.Guarded}
}

func writeMarket(tb testing.TB, resources, forecast string) Flags {
	folder := tb.TempDir()
	flags := Flags{Terms: on, Resources: filepath.Join(folder, "resources.csv"), Forecast: filepath.Join(folder, "forecast.jsonl"),
		PeriodStart: "2026-03-02", PeriodEnd: "2026-03-03"}
	for path, text := range map[string]string{flags.Resources: resources, flags.Forecast: forecast} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			tb.Fatal(err)
		}
	}
	return flags
}

// wideMarket has ten rows for each resource. They list none, and each has its own time and value.
func wideMarket(tb testing.TB, shape string, resources int, policy engine.Policy) Flags {
	var stock, forecast strings.Builder
	stock.WriteString("id,capacity,value,targeting,start,end\n")
	for r := range resources {
		fmt.Fprintf(&stock, "r%d,5,%s\n", r, shapes[shape](r))
	}
	random := rand.New(rand.NewPCG(1, 0))
	for range 10 * resources {
		fmt.Fprintf(&forecast, `{"at":%.6f,"value":%.6f,"attributes":{"kind":%d}}`+"\n", random.Float64(), math.Exp(random.NormFloat64()), random.IntN(20))
	}
	flags := writeMarket(tb, stock.String(), forecast.String())
	flags.Policy = string(policy)
	return flags
}

// readForecast does all of planning that comes before the engine, and returns the bytes that it allocated.
func readForecast(tb testing.TB, flags Flags) (*engine.Forecast, uint64) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	job, err := flags.Read(time.Now())
	if err == nil {
		err = job.layForecast()
	}
	if err != nil {
		tb.Fatal(err)
	}
	runtime.ReadMemStats(&after)
	return job.forecast, after.TotalAlloc - before.TotalAlloc
}

func arrivalsOf(forecast *engine.Forecast) (arrivals float64) {
	for t := range int32(forecast.Len()) {
		arrivals += forecast.Count(t)
	}
	return math.Round(arrivals*1000) / 1000
}

func TestAWideForecastIsNotExpanded(t *testing.T) {
	// In full, these rows would take 1,400 MB.
	const resources = 3000
	most := map[engine.Policy]uint64{engine.Yield: 220e6, engine.Guarded: 80e6}
	for shape := range shapes {
		for _, policy := range policiesFor(shape) {
			forecast, allocated := readForecast(t, wideMarket(t, shape, resources, policy))
			if got := arrivalsOf(forecast); allocated > most[policy] || got != 10*resources {
				t.Errorf("%s for %s: %d bytes for %g arrivals", shape, policy, allocated, got)
			}
		}
	}
}

func TestADaysForecastIsRepeatedOverThePeriod(t *testing.T) {
	var forecast strings.Builder
	forecast.WriteString(`{"at":0,"history_from":"2026-02-23","history_to":"2026-02-24"}` + "\n")
	for minute := 1; minute < 1440; minute++ {
		fmt.Fprintf(&forecast, `{"at":%v}`+"\n", float64(minute)/1440)
	}
	flags := writeMarket(t, "id,capacity,start\nlast-week,20000,2026-03-16T00:00:00Z\n", forecast.String())
	flags.PeriodEnd = "2026-03-23"
	for _, flags.Policy = range []string{"yield", "guarded"} {
		job, err := flags.Read(time.Now())
		if err != nil {
			t.Fatal(err)
		}
		result, err := job.DryRun("m")
		if err != nil {
			t.Fatal(err)
		}
		if got := arrivalsOf(result.Plan.Forecast()); got != 30_240 || result.Plan.Matched() != 7*1440 {
			t.Errorf("%s expects %g arrivals, and %d in the last week", flags.Policy, got, result.Plan.Matched())
		}
	}
}

func TestAForecastThatDoesNotSuitThePeriodIsRefusedOnReading(t *testing.T) {
	flags := writeMarket(t, "id,capacity\na,1\n", `{"at":0,"history_from":"2026-01-01","history_to":"2026-02-01"}`)
	if _, err := flags.Read(time.Now()); err == nil || !strings.Contains(err.Error(), "it forecasts 31 days and the period lasts 1 day") {
		t.Errorf("got %v", err)
	}
}

// BenchmarkWideForecast reads 10,000 resources and 100,000 rows, and a tenth of each, up to the engine.
func BenchmarkWideForecast(b *testing.B) {
	for shape := range shapes {
		for _, policy := range policiesFor(shape) {
			b.Run(fmt.Sprint(shape, "/", policy), func(b *testing.B) {
				markets := [2]Flags{wideMarket(b, shape, 1000, policy), wideMarket(b, shape, 10_000, policy)}
				var seconds, bytes [2]float64
				for b.Loop() {
					for i, flags := range markets {
						began := time.Now()
						_, allocated := readForecast(b, flags)
						seconds[i] += time.Since(began).Seconds()
						bytes[i] += float64(allocated)
					}
				}
				b.ReportMetric(seconds[1]/seconds[0], "time/tenth")
				b.ReportMetric(bytes[1]/bytes[0], "bytes/tenth")
			})
		}
	}
}
