package engine

import (
	"cmp"
	"errors"
	"fmt"
	"math/big"
	"sync"
	"time"

	"earmark/engine/internal/flow"
	"earmark/engine/internal/skeleton"
)

// PlanConfig holds the choices for a plan. Every field is optional.
type PlanConfig struct {
	Policy Policy
	// Seed fixes every random choice. The guarantees assume that traffic does not depend on it.
	Seed uint64
	// Start and End bound the period, for policies that pace themselves by arrivals' times.
	Start, End time.Time
	// Now is when a plan in the middle of a period is made. A valued policy
	// plans on the forecast's rows from then on.
	Now time.Time
	// Left is the capacity left of each resource, for a plan made in the middle of a
	// period. The plan is made on it instead of on the catalog's. Only a valued
	// policy uses the decimals.
	Left []Amount
	// Earlier is what earlier periods have used of each resource's total, and Used what
	// this one has. Like Left, they only shape the plan: a market needs them too.
	Earlier, Used []Amount
	// Progress is told how planning advances, one call at a time, from any goroutine.
	Progress func(done, total int64)
}

// Plan is what a policy computes ahead of a period. It is immutable and safe
// for concurrent use.
type Plan struct {
	policy       Policy
	valued       bool // as the policy is
	takesTurns   bool // as the policy does, unless an older format says otherwise
	seed         uint64
	start, end   int64 // Unix nanoseconds; both 0 unless both were given
	now          int64 // PlanConfig.Now, or 0
	lines        []line
	catalog      *Catalog
	forecast     *Forecast
	capacity     []int64 // of each resource, as planned on
	fractions    []int64 // the billionths beyond capacity, if it is not simply the catalog's; not stored
	spent        spent   // not stored
	usualCharges []int64 // of each resource, in billionths, if the catalog has totals
	counts       []int64 // of each type, rounded
	matched      int64
	levels       []skeleton.Level // highest first; nil without a skeleton
	levelOf      []int32          // each resource's index in levels
	data         policyPlan

	format int
	stored []byte // a plan in an older format, as it was read

	identify sync.Once
	checksum uint64
}

// NewPlan plans for the forecast. Its cost follows the numbers of types,
// resources and edges, whatever the counts and capacities.
func NewPlan(c *Catalog, f *Forecast, config PlanConfig) (*Plan, error) {
	entry, err := findPolicy(cmp.Or(config.Policy, c.DefaultPolicy()))
	if err != nil {
		return nil, err
	}
	if !entry.valued {
		if err := c.checkCounted(entry.name); err != nil {
			return nil, err
		}
	}
	p := &Plan{format: newestFormat, policy: entry.name, valued: entry.valued, takesTurns: entry.takesTurns, seed: config.Seed, catalog: c}
	if err := p.setRoom(config); err != nil {
		return nil, fmt.Errorf("available capacity: %w", err)
	}
	if err := p.setPeriod(config); err != nil {
		return nil, err
	}
	if !p.valued && f.HasBundles() {
		return nil, fmt.Errorf("the forecast has bundles, which policy %s cannot honour: use %s", entry.name, Yield)
	}
	p.forecast = f.InFlight(c, p.start, p.end).snapshot()
	p.counts, err = wholeCounts(c, p.forecast)
	if err != nil {
		return nil, err
	}
	if c.hasTotals {
		p.usualCharges = usualCharges(c, p.forecast)
	}
	if config.Progress == nil {
		config.Progress = func(_, _ int64) {}
	}
	p.data, err = entry.build(p, config.Progress)
	if err != nil {
		return nil, err
	}
	return p, nil
}

// setRoom takes what is left of the capacities if that is given, or else the
// catalog's, as far as the totals allow.
func (p *Plan) setRoom(config PlanConfig) (err error) {
	c := p.catalog
	p.spent, err = newSpent(c, config)
	if err != nil {
		return err
	}
	if config.Left == nil && !c.hasTotals {
		p.capacity = c.capacities()
		return nil
	}
	p.capacity = make([]int64, c.Len())
	p.fractions = make([]int64, c.Len())
	for r := range int32(c.Len()) {
		left := c.Capacity(r)
		if config.Left != nil {
			left = config.Left[r]
		}
		earlier, used := p.spent.of(r)
		left = c.limit(r, left, earlier.Plus(used))
		p.capacity[r], p.fractions[r] = left.Units, left.Nanos
	}
	summable(p.capacity)
	return nil
}

func (p *Plan) setPeriod(config PlanConfig) (err error) {
	p.start, p.end, err = periodBounds(config.Start, config.End)
	if err != nil {
		return err
	}
	if p.valued && p.start != 0 && config.Now.After(config.Start) && config.Now.Before(config.End) {
		p.now = config.Now.UnixNano()
	}
	p.lines, err = newLines(p.catalog, p.start, p.end, newestFormat)
	return err
}

// periodBounds returns Unix nanoseconds, or zeros unless both times are given.
func periodBounds(from, to time.Time) (start, end int64, err error) {
	if from.IsZero() || to.IsZero() {
		return 0, 0, nil
	}
	if !to.After(from) {
		return 0, 0, fmt.Errorf("the period ends at %s, not after its start at %s", to.Format(time.RFC3339), from.Format(time.RFC3339))
	}
	start, end = from.UnixNano(), to.UnixNano()
	if !time.Unix(0, start).Equal(from) || !time.Unix(0, end).Equal(to) || end-start < 0 {
		return 0, 0, errors.New("the period must lie within the years 1678 to 2261 and last under 292 years")
	}
	return start, end, nil
}

// Optimum returns the size of a maximum matching between the forecast's
// arrivals and the catalog's capacity. Fractional counts are rounded as in a plan.
func Optimum(c *Catalog, f *Forecast) (int64, error) {
	counts, err := wholeCounts(c, f)
	if err != nil {
		return 0, err
	}
	return flow.MaxMatching(flow.Graph{Start: f.start, To: f.eligible}, counts, c.capacities()), nil
}

func (p *Plan) graph() flow.Graph {
	return flow.Graph{Start: p.forecast.start, To: p.forecast.eligible}
}

// solveMatched sets the plan's matching size, for a policy without a skeleton.
func (p *Plan) solveMatched() { p.matched = flow.MaxMatching(p.graph(), p.counts, p.capacity) }

// solveSkeleton sets the plan's levels and matching size.
func (p *Plan) solveSkeleton(progress func(done, total int64)) *skeleton.Skeleton {
	s := skeleton.Decompose(p.graph(), p.counts, p.capacity, progress)
	p.levels = s.Levels
	p.levelOf = s.LevelOf
	p.matched = s.Matched()
	return s
}

// Policy returns the plan's policy.
func (p *Plan) Policy() Policy { return p.policy }

// Period returns the period's bounds in Unix nanoseconds, or zeros if it has none.
func (p *Plan) Period() (start, end int64) { return p.start, p.end }

// Seed returns the seed of the plan's random choices.
func (p *Plan) Seed() uint64 { return p.seed }

// Catalog returns the plan's resources.
func (p *Plan) Catalog() *Catalog { return p.catalog }

// Forecast returns the plan's forecast. Do not add to it.
func (p *Plan) Forecast() *Forecast { return p.forecast }

// Expected returns the whole number of arrivals of type t that the plan is
// made for. Any further ones are surprises.
func (p *Plan) Expected(t int32) int64 { return p.counts[t] }

// Matched returns the size of a maximum matching of the forecast.
func (p *Plan) Matched() int64 { return p.matched }

// Planned returns how much of resource r the plan gives to the forecast.
func (p *Plan) Planned(r int32) float64 { return p.data.planned(r) }

// Reserved returns how much of resource r the plan leaves for surprises.
func (p *Plan) Reserved(r int32) float64 { return max(0, float64(p.capacity[r])-p.Planned(r)) }

// Level returns demand divided by capacity in the block of resource r, if the
// policy computes the skeleton. A resource without capacity has level 0.
func (p *Plan) Level(r int32) (*big.Rat, bool) {
	if p.levels == nil {
		return nil, false
	}
	level := p.levels[p.levelOf[r]]
	return big.NewRat(level.Demand, max(1, level.Capacity)), true
}

// Block is all the resources of one level in the matching skeleton, with the
// forecast demand that falls to them when it is spread as evenly as it can be.
type Block struct {
	Resources        []int32
	Demand, Capacity int64
}

// Blocks returns the skeleton, highest level first. It works one out if the policy
// had no need of it, and returns nil for a valued policy, whose demand is no count.
func (p *Plan) Blocks() []Block {
	if p.valued {
		return nil
	}
	levels, levelOf := p.levels, p.levelOf
	if levels == nil {
		s := skeleton.Decompose(p.graph(), p.counts, p.capacity, func(_, _ int64) {})
		levels, levelOf = s.Levels, s.LevelOf
	}
	var blocks []Block
	for _, level := range levels {
		blocks = append(blocks, Block{Demand: level.Demand, Capacity: level.Capacity})
	}
	for r, level := range levelOf {
		blocks[level].Resources = append(blocks[level].Resources, int32(r))
	}
	return blocks
}

// Convergence reports how well the policy's numerical solver did. It applies to
// Reconstruct, and to Yield, whose residual is the share by which the best
// assignment of the forecast may earn more than ExpectedValue.
func (p *Plan) Convergence() (residual float64, converged, applies bool) {
	solved, ok := p.data.(solvedPlan)
	if !ok {
		return 0, false, false
	}
	return solved.convergence()
}

// solvedPlan is the part of a plan that a numerical solver makes.
type solvedPlan interface {
	convergence() (residual float64, converged, known bool)
}

// Arrival is a request, as Plan.Recognize prepares it for Market.Decide.
type Arrival struct {
	Eligible []int32 // rising, without repeats
	Type     int32   // -1 if the forecast has no such type
	Time     int64   // Unix nanoseconds, or 0 if unknown
	// Offers has one for each of Eligible. Without it, each costs one unit and is
	// worth its resource's value. A policy that is not valued charges one unit.
	Offers []Offer
	// Bundles are further options, which only a valued policy weighs. They play no part in Type.
	Bundles []Bundle
	// Capped lists the resources whose caps shut this arrival out, in rising order.
	Capped []int32

	outOfFlight bool // some resources were dropped for their dates
}

// Recognize finds the type of an arrival with these eligible resources, which
// it sorts and rids of repeats in place. It needs no market, so it can run in
// parallel ahead of Decide, and it does not allocate.
func (p *Plan) Recognize(eligible []int32, unixNano int64) Arrival {
	a := Arrival{Eligible: eligible, Time: unixNano}
	p.catalog.Admit(&a)
	a.Type = p.forecast.typeOf(a.Eligible)
	return a
}
