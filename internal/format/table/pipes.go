package table

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"sync/atomic"

	"github.com/klauspost/compress/s2"
)

// Pipes remembers what was read from standard input and from other pipes, so that
// they can be read again like any file. It holds that in memory, compressed, since
// a container may have no disk to write to. A nil Pipes remembers nothing.
type Pipes struct {
	recordings map[string]*recording // by path
	stopped    bool
}

type recording struct {
	file   *os.File // it stays open, since it may have more to give
	blocks [][]byte
	ended  bool
	taken  bool // by a reader, since the last Rewind
}

// Rewind lets every pipe be opened once more, from its start.
func (p *Pipes) Rewind() {
	if p == nil {
		return
	}
	for _, r := range p.recordings {
		r.taken = false
	}
}

// Stop says that the next reading is the last, so what it adds need not be remembered.
func (p *Pipes) Stop() { p.stopped = true }

var errPipeTaken = errors.New("it can stand for only one of the files")

// stdinTaken stops a second reader from mistaking the end of standard input for an empty file.
var stdinTaken atomic.Bool

// open returns a file, and what to read its bytes from.
func (p *Pipes) open(path string) (*os.File, io.ReadCloser, error) {
	if p != nil && p.recordings[path] != nil {
		return p.play(p.recordings[path])
	}
	file, err := openFile(path)
	if err != nil {
		return nil, nil, err
	}
	info, err := file.Stat()
	isPipe := path == Stdin || err == nil && info.Mode()&fs.ModeType&^fs.ModeDir != 0
	if p == nil || !isPipe {
		return file, file, nil
	}
	if p.recordings == nil {
		p.recordings = map[string]*recording{}
	}
	p.recordings[path] = &recording{file: file}
	return p.play(p.recordings[path])
}

func openFile(path string) (*os.File, error) {
	if path != Stdin {
		return os.Open(path)
	}
	if stdinTaken.Swap(true) {
		return nil, errPipeTaken
	}
	return os.Stdin, nil
}

func (p *Pipes) play(r *recording) (*os.File, io.ReadCloser, error) {
	if r.taken {
		return nil, nil, errPipeTaken
	}
	r.taken = true
	return r.file, io.NopCloser(&player{recording: r, unplayed: r.blocks, records: !p.stopped}), nil
}

// A player reads what is remembered of a pipe, and then goes on with the pipe itself.
type player struct {
	*recording
	records  bool
	unplayed [][]byte
	block    bytes.Reader
	scratch  []byte
}

func (p *player) Read(into []byte) (n int, err error) {
	if p.block.Len() == 0 && len(p.unplayed) > 0 {
		p.scratch, err = s2.Decode(p.scratch, p.unplayed[0])
		if err != nil {
			return 0, err
		}
		p.block.Reset(p.scratch)
		p.unplayed = p.unplayed[1:]
	}
	if p.block.Len() > 0 || p.ended {
		return p.block.Read(into)
	}
	n, err = p.file.Read(into)
	p.ended = errors.Is(err, io.EOF)
	if n > 0 && p.records {
		p.scratch = s2.Encode(p.scratch, into[:n])
		p.blocks = append(p.blocks, bytes.Clone(p.scratch))
	}
	return n, err
}
