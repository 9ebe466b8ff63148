package table

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"math"
	"os"
	"sync/atomic"

	"github.com/klauspost/compress/s2"
)

// Pipes remembers what was read from standard input and from other pipes, so that
// they can be opened again like any file. It holds that in memory, compressed, since
// a container may have no disk to write to. A nil Pipes remembers nothing.
type Pipes struct {
	sources map[string]*source // by path
	stopped bool
}

// Rewind lets every pipe be opened once more, from its start.
func (p *Pipes) Rewind() {
	if p == nil {
		return
	}
	for _, s := range p.sources {
		s.taken = false
	}
}

// Stop says that the next opening is the last.
func (p *Pipes) Stop() { p.stopped = true }

var errPipeTaken = errors.New("it can stand for only one of the files")

// stdinTaken stops a second reader from mistaking the end of standard input for an empty file.
var stdinTaken atomic.Bool

func (p *Pipes) open(path string) (*source, error) {
	if p != nil && p.sources[path] != nil {
		s := p.sources[path]
		if s.taken {
			return nil, errPipeTaken
		}
		s.taken = true
		return s, nil
	}
	s, err := openSource(path)
	if err != nil || p == nil || !s.isPipe {
		return s, err
	}
	if p.sources == nil {
		p.sources = map[string]*source{}
	}
	s.kept, s.taken = true, true
	p.sources[path] = s
	return s, nil
}

// A source is the bytes of a file or a pipe.
type source struct {
	file   *os.File
	size   int64 // 0 unless it is a regular file
	isPipe bool

	blocks  [][]byte // what the pipe has given
	forgets bool     // blocks takes no more
	ended   bool
	kept    bool // by Pipes, so it stays open
	taken   bool // since the last Rewind
}

func openSource(path string) (s *source, err error) {
	s = &source{file: os.Stdin}
	if path != Stdin {
		s.file, err = os.Open(path)
	} else if stdinTaken.Swap(true) {
		err = errPipeTaken
	}
	if err != nil {
		return nil, err
	}
	info, err := s.file.Stat()
	if err == nil && info.Mode().IsRegular() {
		s.size = info.Size()
	}
	s.isPipe = path == Stdin || err == nil && info.Mode()&fs.ModeType&^fs.ModeDir != 0
	return s, nil
}

// reader reads from the start, wherever other readers are.
func (s *source) reader() io.Reader {
	if s.isPipe {
		return &player{source: s}
	}
	return io.NewSectionReader(s.file, 0, math.MaxInt64)
}

func (s *source) close() {
	if !s.kept {
		_ = s.file.Close() // it was only read
	}
}

// A player reads what is remembered of a pipe, and then goes on with the pipe itself.
type player struct {
	*source
	played  int // blocks
	block   bytes.Reader
	scratch []byte
}

func (p *player) Read(into []byte) (n int, err error) {
	if p.block.Len() == 0 && p.played < len(p.blocks) {
		p.scratch, err = s2.Decode(p.scratch, p.blocks[p.played])
		if err != nil {
			return 0, err
		}
		p.block.Reset(p.scratch)
		p.played++
	}
	if p.block.Len() > 0 || p.ended {
		return p.block.Read(into)
	}
	n, err = p.file.Read(into)
	p.ended = errors.Is(err, io.EOF)
	if n > 0 && !p.forgets {
		p.scratch = s2.Encode(p.scratch, into[:n])
		p.blocks = append(p.blocks, bytes.Clone(p.scratch))
		p.played++
	}
	return n, err
}
