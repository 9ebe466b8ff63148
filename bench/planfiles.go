package main

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"earmark/internal/testrig"
)

// planFiles are the paths of one market's files. For SciPy, arcs holds the same as
// triples of int32 (from, to, capacity), where node 0 is the source and node 1 the sink.
type planFiles struct{ resources, forecast, arcs string }

// writePlanFiles writes its rows one at a time, so that the benchmark stays small:
// Linux counts a parent's peak memory towards its child's.
func writePlanFiles(t testrig.TB, edges int) planFiles {
	dir := t.TempDir()
	paths := planFiles{filepath.Join(dir, "resources.csv"), filepath.Join(dir, "forecast.jsonl"), filepath.Join(dir, "arcs.bin")}
	// A bufio.Writer keeps its first error for Flush.
	create := func(path string) *bufio.Writer {
		file, err := os.Create(path)
		testrig.Check(t, err)
		t.Cleanup(func() { _ = file.Close() })
		return bufio.NewWriter(file)
	}
	sheet, forecast, arcs := create(paths.resources), create(paths.forecast), create(paths.arcs)
	arc := func(numbers ...int) {
		for _, number := range numbers {
			_, _ = arcs.Write(binary.LittleEndian.AppendUint32(arcs.AvailableBuffer(), uint32(number)))
		}
	}

	random := rand.New(rand.NewPCG(1, 2))
	resources := edges / 100
	_, _ = sheet.WriteString("id,capacity\n")
	for r := range resources {
		capacity := heavyTailed(random, 100)
		_, _ = fmt.Fprintf(sheet, "r%d,%d\n", r, capacity)
		arc(2+r, 1, capacity)
	}
	var line []byte
	for row := range edges / eligiblePerType {
		eligible := drawResources(random, eligiblePerType, resources)
		slices.Sort(eligible)
		count := heavyTailed(random, 10)
		arc(0, 2+resources+row, count)
		line = line[:0]
		for _, r := range eligible {
			line = append(strconv.AppendInt(append(line, `,"r`...), int64(r), 10), '"')
			arc(2+resources+row, 2+r, count)
		}
		_, _ = fmt.Fprintf(forecast, "{\"eligible\":[%s],\"count\":%d}\n", line[1:], count)
	}
	testrig.Check(t, errors.Join(sheet.Flush(), forecast.Flush(), arcs.Flush()))
	return paths
}

// heavyTailed draws from a Pareto distribution of shape 1.5 with about this mean.
func heavyTailed(random *rand.Rand, mean float64) int {
	return int(math.Round(mean / 3 * min(1e4, math.Pow(1-random.Float64(), -1/1.5))))
}

func drawResources(random *rand.Rand, n, among int) (drawn []int) {
	for len(drawn) < n {
		if r := random.IntN(among); !slices.Contains(drawn, r) {
			drawn = append(drawn, r)
		}
	}
	return drawn
}
