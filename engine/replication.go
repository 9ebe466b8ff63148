package engine

// Begin starts recording the market's changes, for AppendChanges and Rollback.
func (m *Market) Begin() { m.cells.Begin() }

// AppendChanges appends what has changed since Begin, in a form that Apply
// reads. Its cost follows the changes, not the size of the market.
func (m *Market) AppendChanges(dst []byte) []byte { return m.cells.AppendChanges(dst) }

// Commit keeps what has changed since Begin and stops recording.
func (m *Market) Commit() { m.cells.Commit() }

// Rollback undoes what has changed since Begin and stops recording.
func (m *Market) Rollback() { m.cells.Rollback() }

// Apply takes over changes or a page from another market of the same plan.
// They hold absolute values, so applying them twice does no harm. Damaged
// changes give an error and alter nothing.
func (m *Market) Apply(changes []byte) error { return m.cells.Apply(changes) }

// Pages returns the number of pages that the market's state fills. It can grow.
func (m *Market) Pages() int { return m.cells.Pages() }

// AppendPage appends one page of the state, in a form that Apply reads. Pages
// may be taken at different times: a new market that applies them all, and then
// every change since the oldest in order, equals this one.
func (m *Market) AppendPage(dst []byte, page int) []byte { return m.cells.AppendPage(dst, page) }
