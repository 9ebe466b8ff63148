package alpha

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func TestEveryShapeConverges(t *testing.T) {
	for name, shape := range shapes(12_000) {
		t.Run(name, func(t *testing.T) {
			if s := Solve(shape().problem()); !s.Converged() {
				t.Errorf("residual %g", s.Residual)
			}
		})
	}
}

func BenchmarkSolve(b *testing.B) {
	for name, shape := range shapes(1_000_000) {
		b.Run(name, func(b *testing.B) {
			p := shape().problem()
			for b.Loop() {
				if s := Solve(p); !s.Converged() {
					b.Fatalf("residual %g", s.Residual)
				}
			}
		})
	}
}

func drawGraph(t *rapid.T, amounts *rapid.Generator[int64]) *graph {
	g := &graph{capacity: rapid.SliceOfN(amounts, 1, 8).Draw(t, "capacity")}
	resource := rapid.Int32Range(0, int32(len(g.capacity))-1)
	for range rapid.IntRange(0, 10).Draw(t, "types") {
		g.add(amounts.Draw(t, "count"), rapid.SliceOfN(resource, 0, 4).Draw(t, "eligible")...)
	}
	return g
}

// naiveShares is the appendix's formula, with z found by bisection.
func naiveShares(eligible []int32, alpha []Value, capacity []float64) []float64 {
	shares := make([]float64, len(capacity))
	low, high := 0.0, 1e3
	for range 100 {
		z, sum := (low+high)/2, 0.0
		for _, r := range eligible {
			shares[r] = capacity[r] * min(1, max(0, alpha[r].Hi-z))
			sum += shares[r]
		}
		if sum > 1 {
			low = z
		} else {
			high = z
		}
	}
	return shares
}

// Shares of that formula meet every optimality condition but the loads. So where the
// loads are right too, they are the program's one optimum.
func TestTheAppendixFormulaMeetsEveryTarget(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g := drawGraph(t, rapid.Int64Range(0, 5))
		p := g.problem()
		s := Solve(p)
		load := make([]float64, len(g.capacity))
		for i, set := range g.sets {
			want := naiveShares(set, s.Alpha, p.Capacity)
			got := make([]float64, len(want))
			usable := slices.DeleteFunc(slices.Clone(set), func(r int32) bool { return p.Capacity[r] == 0 })
			above, cut := Reconstruct(usable, s.Alpha, p.Capacity)
			for _, r := range above {
				got[r] = cut.Share(s.Alpha[r], p.Capacity[r])
			}
			for r := range want {
				if math.Abs(got[r]-want[r]) > 1e-9 {
					t.Fatalf("type %d gets %v, want %v", i, got, want)
				}
				load[r] += p.Count[i] * want[r]
			}
		}
		for r, target := range p.Target {
			if math.Abs(load[r]-target) > maxResidual*max(1, target) {
				t.Fatalf("loads %v, want %v", load, p.Target)
			}
		}
	})
}

func TestAmountsOfAnySizeSideBySide(t *testing.T) {
	amounts := rapid.Custom(func(t *rapid.T) int64 {
		return rapid.Int64Range(1, 9).Draw(t, "digit") * int64(math.Pow10(rapid.IntRange(0, 14).Draw(t, "zeros")))
	})
	rapid.Check(t, func(t *rapid.T) {
		if s := Solve(drawGraph(t, amounts).problem()); !s.Converged() {
			t.Fatalf("residual %g", s.Residual)
		}
	})
}

func TestAnUnfinishedSolutionSaysSo(t *testing.T) {
	p := shapes(3000)["heavy tails"]().problem()
	p.MaxSteps = 2
	if s := Solve(p); s.Converged() || s.Residual != p.residual(s.Alpha) {
		t.Errorf("residual %g after two steps, measured as %g", s.Residual, p.residual(s.Alpha))
	}
}

func TestSolveRepeatsItself(t *testing.T) {
	p := shapes(6000)["band"]().problem()
	if !slices.Equal(Solve(p).Alpha, Solve(p).Alpha) {
		t.Error("two runs differ")
	}
}
