// Package table turns a file's bytes into rows, and knows nothing of what they mean.
//
// Open undoes compression and tells the format from the content. CSV, Parquet and
// a workbook's sheets then yield rows of cells, each spelled as text with the kind
// that it had, so that one set of rules serves all three. JSON yields its objects.
//
// Errors name the cause. The caller places them, with the Line of what it is reading.
package table

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"regexp"
	"strings"
	"sync"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"earmark/internal/cli/progress"
	"earmark/internal/format/message"
)

// Stdin is the path that stands for standard input.
const Stdin = "-"

const (
	bufferSize = 64 << 10
	// maxHeldBytes bounds a Parquet file or a workbook that must be held in memory, to be read from its end.
	maxHeldBytes = 512 << 20
	// maxWindowBytes is as far back as zstd's own command looks without being told to.
	maxWindowBytes = 128 << 20
)

// A Format is how a file holds its rows.
type Format int

// The formats.
const (
	FormatCSV Format = iota // or any other text
	FormatJSON
	FormatParquet
	FormatWorkbook
)

// A File is open, with its compression undone.
type File struct {
	Format Format
	// Sheet is what the path names after a #.
	Sheet string

	source  *source
	raw     *rawFile // nil in a second opening, which shows no progress
	content *bufio.Reader
	packed  bool
	lines   *Lines // nil unless it is text
	isArray bool
	release []func()

	// whole gives the content in any order, as Parquet and workbooks need it. Each does its work once.
	whole    func() (*io.SectionReader, error)
	workbook func() (*Workbook, error)
}

// Open opens a file, and looks at its first bytes. pipes may be nil.
func Open(path string, pipes *Pipes) (f *File, err error) {
	f = new(File)
	f.source, err = pipes.open(path)
	if mark := strings.LastIndexByte(path, '#'); errors.Is(err, fs.ErrNotExist) && mark > 0 {
		f.Sheet = path[mark+1:]
		f.source, err = pipes.open(path[:mark])
	}
	if err != nil {
		return nil, withoutPath(err)
	}
	f.raw = &rawFile{source: f.source, stream: f.source.reader(), bar: progress.Start(fmt.Sprintf("reading %q", filepath.Base(path)))}
	f.release = []func(){f.raw.bar.Done, f.source.close}
	f.whole = sync.OnceValues(f.readWhole)
	f.workbook = sync.OnceValues(f.openWorkbook)
	if err := f.start(f.raw); err != nil {
		f.Close()
		return nil, err
	}
	// Only CSV is often read Again, and other pipes may be far longer than memory.
	f.source.forgets = f.source.isPipe && f.Format != FormatCSV && (pipes == nil || pipes.stopped)
	return f, nil
}

// Again opens the file a second time, to look ahead in it. It serves until the first is closed.
func (f *File) Again() (*File, error) {
	if f.lines == nil {
		return &File{Format: f.Format, Sheet: f.Sheet, whole: f.whole, workbook: f.workbook}, nil
	}
	if f.source.forgets {
		return nil, errPipeTaken
	}
	again := &File{source: f.source}
	return again, again.start(f.source.reader())
}

// Restart goes back to the start of the file.
func (f *File) Restart() error {
	if f.lines == nil {
		return nil // each Parquet or Sheet starts afresh
	}
	if f.source.forgets {
		return errPipeTaken
	}
	f.raw.stream, f.raw.read = f.source.reader(), 0
	return f.start(f.raw)
}

func (f *File) start(raw io.Reader) error {
	f.content = bufio.NewReaderSize(raw, bufferSize)
	if err := f.unpack(); err != nil {
		return err
	}
	return f.findFormat()
}

// Close closes the file, and whatever reads its rows.
func (f *File) Close() {
	for _, release := range f.release {
		release()
	}
}

// magicBytes is enough to tell any format that is not text.
const magicBytes = 8

func (f *File) unpack() error {
	head, err := f.content.Peek(magicBytes)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	var unpacked io.Reader
	switch {
	case bytes.HasPrefix(head, []byte("\x1F\x8B")):
		unpacked, err = gzip.NewReader(f.content)
		if err != nil {
			return fmt.Errorf("damaged gzip data: %w", err)
		}
	case bytes.HasPrefix(head, []byte("\x28\xB5\x2F\xFD")), bytes.HasPrefix(head, []byte("\x50\x2A\x4D\x18")): // pzstd's comes second
		decoder, err := zstd.NewReader(f.content, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindowBytes))
		if err != nil {
			return fmt.Errorf("damaged zstd data: %w", err)
		}
		f.release = append(f.release, decoder.Close)
		unpacked = decoder
	default:
		return nil
	}
	f.content, f.packed = bufio.NewReaderSize(unpacked, bufferSize), true
	return nil
}

var otherFormats = map[string]string{
	"\xD0\xCF\x11\xE0": "an old or encrypted Excel workbook",
	"ARROW1\x00":       "an Arrow or Feather file",
	"Obj\x01":          "an Avro file",
	"\xFD7zXZ":         "compressed with xz",
	"BZh91":            "compressed with bzip2",
	"\x04\x22\x4D\x18": "compressed with lz4",
}

var (
	// parquetStart wants a control character next, since a header may begin with PARENT.
	parquetStart = regexp.MustCompile(`^PAR[1E][\x00-\x1F]`)
	arrayStart   = regexp.MustCompile(`^\[\s*([{\]]|$)`)
)

// findFormat looks at the content, since names and pipes say nothing reliable.
func (f *File) findFormat() error {
	head, err := f.content.Peek(magicBytes)
	if err != nil && !errors.Is(err, io.EOF) {
		return explainRead(err)
	}
	for magic, name := range otherFormats {
		if bytes.HasPrefix(head, []byte(magic)) {
			return fmt.Errorf("this is %s: save it as CSV, JSON Lines, Parquet or .xlsx, plain or under gzip or zstd", name)
		}
	}
	if bytes.HasPrefix(head, []byte("PK\x03\x04")) {
		f.Format = FormatWorkbook
		return nil
	}
	if f.Sheet != "" {
		return errors.New("only a workbook has sheets to name after #")
	}
	if parquetStart.Match(head) {
		f.Format = FormatParquet
		return nil
	}
	f.lines = newLines(f.content)
	start := f.lines.start()
	f.isArray = arrayStart.Match(start)
	if f.isArray || bytes.HasPrefix(start, []byte("{")) {
		f.Format = FormatJSON
	}
	return nil
}

// Lines reads a file of text line by line.
func (f *File) Lines() (*Lines, error) {
	if f.lines == nil {
		return nil, errNotText
	}
	return f.lines, nil
}

func (f *File) readWhole() (*io.SectionReader, error) {
	if f.source.size > 0 && !f.packed {
		return io.NewSectionReader(f.raw, 0, f.source.size), nil
	}
	held, err := io.ReadAll(io.LimitReader(f.content, maxHeldBytes+1))
	if len(held) > maxHeldBytes {
		return nil, fmt.Errorf("%w: name the plain file", message.TooLong("a piped or compressed Parquet file or workbook", maxHeldBytes))
	}
	return io.NewSectionReader(bytes.NewReader(held), 0, int64(len(held))), explainRead(err)
}

func explainRead(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the compressed data ends too soon: the file is cut short")
	}
	if errors.Is(err, zstd.ErrWindowSizeExceeded) || errors.Is(err, zstd.ErrDecoderSizeExceeded) {
		return fmt.Errorf("%w: compress it without --long", message.TooLong("its zstd window", maxWindowBytes))
	}
	return err
}

// A rawFile reads a file's own bytes, and shows its progress.
type rawFile struct {
	*source
	stream io.Reader
	bar    *progress.Bar
	read   int64
}

func (r *rawFile) Read(p []byte) (int, error) { return r.count(r.stream.Read(p)) }

func (r *rawFile) ReadAt(p []byte, offset int64) (int, error) {
	return r.count(r.file.ReadAt(p, offset))
}

func (r *rawFile) count(n int, err error) (int, error) {
	r.read += int64(n)
	r.bar.Set(min(r.read, r.size), r.size)
	return n, withoutPath(err)
}

func withoutPath(err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err
	}
	return err
}
