package input

import (
	"errors"
	"fmt"

	"earmark/engine"
	"earmark/internal/format/table"
)

// Without a flag, terms are on if any of a command's input has some. That is known
// only in the midst of reading it, and changes how the rest is read: other columns
// become attributes, rules thin a forecast's rows. So reading starts without terms,
// and starts again with them at the first one. The result is just what --terms would
// give, and plain files are read only once.

// TermsFlags overrule the detection of terms. Commands embed them.
type TermsFlags struct {
	On  bool `name:"terms" xor:"terms" help:"Use terms (values, sizes, targeting, dates, pacing and priorities) even if none are detected."`
	Off bool `name:"no-terms" xor:"terms" help:"Ignore all terms, so that every arrival costs 1 and is worth 1."`
}

// Mode is engine.TermsUnstated if neither flag is given.
func (f TermsFlags) Mode() engine.TermsMode {
	switch {
	case f.On:
		return engine.TermsUsed
	case f.Off:
		return engine.TermsIgnored
	}
	return engine.TermsUnstated
}

// Evidence is the error that makes Detect start again in another mode.
type Evidence struct {
	Mode engine.TermsMode
	Path string
	Fact string // such as "line 2 has a size"
}

func (e *Evidence) Error() string { return e.Fact + ": give --terms or --no-terms" }

func (e *Evidence) note() Note {
	if e.Mode == engine.TermsUsed {
		return Note{Path: e.Path, Text: fmt.Sprintf("%s, so terms are on; --no-terms turns them off", e.Fact)}
	}
	return Note{Path: e.Path, Text: fmt.Sprintf("%s, so terms are off; --terms turns them on", e.Fact)}
}

// Detect calls read, which must read all of a command's input from its start with
// the Reader that it is given. If the mode is unstated, it calls read again whenever
// that returns Evidence, and passes on only the notes of the last call.
func (r Reader) Detect(read func(Reader) error) error {
	if r.Terms != engine.TermsUnstated {
		return read(r)
	}
	ownPipes := r.Pipes == nil
	if ownPipes {
		r.Pipes = new(table.Pipes)
	}
	notify := r.notify
	var held []Note
	settled := false
	// The caller may keep the Reader, whose notes must then come at once.
	r.Notify = func(note Note) {
		if settled {
			notify(note)
		} else {
			held = append(held, note)
		}
	}
	for {
		err := read(r)
		evidence, again := errors.AsType[*Evidence](err)
		if !again {
			settled = true
			for _, note := range held {
				notify(note)
			}
			return err
		}
		r.Terms, held = evidence.Mode, []Note{evidence.note()}
		r.Pipes.Rewind()
		if ownPipes {
			r.Pipes.Stop()
		}
	}
}
