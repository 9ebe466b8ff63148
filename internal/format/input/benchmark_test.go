package input

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"earmark/engine"
)

func BenchmarkForecast(b *testing.B) {
	const types, edgesEach = 1_000_000, 10
	resources := make([]engine.Resource, types/10)
	for r := range resources {
		resources[r].ID = fmt.Sprint("c", r)
	}
	catalog, err := engine.NewCatalog(resources)
	if err != nil {
		b.Fatal(err)
	}
	for _, format := range []struct{ name, header, row, separator string }{
		{"csv", "eligible,count\n", "%s,%d\n", "|"},
		{"jsonl", "", `{"eligible":["%s"],"count":%d}` + "\n", `","`},
	} {
		b.Run(format.name, func(b *testing.B) {
			random, ids := rand.New(rand.NewPCG(1, 1)), make([]string, edgesEach)
			file := []byte(format.header)
			for range types {
				for i := range ids {
					ids[i] = resources[random.IntN(len(resources))].ID
				}
				file = fmt.Appendf(file, format.row, strings.Join(ids, format.separator), random.IntN(100))
			}
			path := save(b, string(file))
			for b.Loop() {
				if _, err := new(Reader).Forecast(path, catalog); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*types*edgesEach), "ns/edge")
		})
	}
}
