package console

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"earmark/internal/format/notice"
	"earmark/internal/operator/inspect"
	"earmark/state"
)

// shownLetters is how many counts of dead letters a page lists.
const shownLetters = 10

// frame is what every page has.
type frame struct {
	Title string
	Query url.Values
	// Taken is when the figures were read, and Away why there are no newer ones.
	Taken time.Time
	Away  error

	Stalls    []string
	NoNotices error
	// Letters are the latest counts, and MoreLetters how many are left out.
	Letters     notice.Tally
	MoreLetters int
	DeadLetters int64
}

func newFrame(title string, r *http.Request, surveyed reading[survey], notices inspect.Notices) frame {
	f := frame{Title: title, Query: r.URL.Query(), Taken: surveyed.taken, Away: surveyed.err, NoNotices: surveyed.value.noNotices}
	for line := range strings.Lines(inspect.Notices{Stalls: notices.Stalls}.Text(f.Taken)) {
		f.Stalls = append(f.Stalls, strings.TrimSpace(line))
	}
	letters := slices.Clone(notices.DeadLetters)
	slices.SortStableFunc(letters, func(a, b notice.Letters) int { return b.Last.Compare(a.Last) })
	for _, l := range letters {
		f.DeadLetters += l.Count
	}
	f.Letters = letters[:min(len(letters), shownLetters)]
	f.MoreLetters = len(letters) - len(f.Letters)
	return f
}

// Halt says in a few words that arrivals are waiting. It is empty if none are known to.
func (f frame) Halt() string {
	if len(f.Stalls) > 0 {
		return "Workers are stalled."
	}
	return ""
}

func (f frame) status() int {
	if f.Away != nil {
		return http.StatusServiceUnavailable
	}
	return http.StatusOK
}

// serveStart leads to the only market, or else to the list.
func (s *source) serveStart(w http.ResponseWriter, r *http.Request) {
	to := "markets"
	markets := s.readSurvey(r.Context()).value.markets
	if len(markets) == 1 && markets[0].Plan != "" {
		to = markets[0].Link()
	}
	// http.Redirect would make the link absolute, which fails behind a proxy that adds a path.
	w.Header().Set("Location", to)
	w.WriteHeader(http.StatusFound)
}

type marketsPage struct {
	frame
	Counts marketCounts
	Rows   []marketRow
	Paging paging
}

func (s *source) serveMarkets(w http.ResponseWriter, r *http.Request) {
	surveyed := s.readSurvey(r.Context())
	markets := surveyed.value.markets
	page := marketsPage{frame: newFrame("Markets", r, surveyed, surveyed.value.notices), Counts: countMarkets(markets)}
	found := search(markets, page.Query.Get("q"), func(m marketRow) string { return m.Name })
	page.Rows, page.Paging = onePage(found, page.Query)
	render(w, page.status(), "markets.html", page)
}

type marketPage struct {
	frame
	// Market is nil if Redis lists none of this name, and Detail if it has no plan that can be read.
	Market *marketRow
	Detail *detail
	Rows   []*resourceRow
	Paging paging
	Lookup *lookup
}

// Halt puts the market's own trouble before the workers'.
func (p marketPage) Halt() string {
	if p.Market != nil && p.Market.health <= unreadable {
		return "This market is " + p.Market.Badge().Words + "."
	}
	return p.frame.Halt()
}

func (s *source) serveMarket(w http.ResponseWriter, r *http.Request) {
	name := r.URL.Query().Get("name")
	surveyed := s.readSurvey(r.Context())
	page := marketPage{frame: newFrame(name, r, surveyed, surveyed.value.notices.For(name))}
	at := slices.IndexFunc(surveyed.value.markets, func(m marketRow) bool { return m.Name == name })
	if at < 0 {
		render(w, max(page.status(), http.StatusNotFound), "market.html", page)
		return
	}
	market := surveyed.value.markets[at]
	page.Market = &market

	kept := s.keep(name)
	if page.Away == nil {
		page.show(s.readDetail(r.Context(), kept))
	} else { // a second try would only wait for a second timeout
		page.show(kept.detail.last())
	}
	if id := page.Query.Get("id"); id != "" {
		page.Lookup = s.lookUp(r.Context(), name, id)
	}
	render(w, page.status(), "market.html", page)
}

// show adds the reading of the market, and the rows of it that the query asks for.
func (p *marketPage) show(read reading[*detail]) {
	if read.err != nil && state.Unreadable(read.err) {
		p.Market.Err = read.err
		p.Market.health = unreadable
		return
	}
	if p.Away == nil {
		p.Away = read.err
	}
	if read.value == nil {
		return
	}
	p.Detail = read.value
	p.Taken = read.taken
	found := search(p.Detail.rows, p.Query.Get("q"), func(r *resourceRow) string { return r.ID })
	if order := otherOrders[p.Query.Get("sort")]; order != nil {
		slices.SortStableFunc(found, order)
	}
	p.Rows, p.Paging = onePage(found, p.Query)
}
