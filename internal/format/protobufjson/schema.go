// Package protobufjson turns Protobuf messages into JSON. The libraries parse the
// writer's schema once, and a Walker then follows it through each record's bytes.
//
// The library's dynamic messages are not used, since they take over twice as long,
// and would leave a worker under half its rate on plain JSON.
//
// Fields keep the names that the schema gives them. One that is not on the wire
// is null if it has presence, and otherwise has its default, since the writer
// may have set it to just that. Walker.Costs has the exception.
package protobufjson

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"github.com/bufbuild/protocompile/options"
	"github.com/bufbuild/protocompile/parser"
	"github.com/bufbuild/protocompile/reporter"
	"github.com/twmb/franz-go/pkg/sr"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"

	"earmark/internal/format/jsontext"
)

// A Schema describes the messages of one file. It is safe for concurrent use.
type Schema struct {
	messages protoreflect.MessageDescriptors
	// implied has the entry types that map fields imply, and the schema's text does not declare.
	implied map[protoreflect.FullName]bool
}

// Parse reads a schema. The references are the sources of its imports, by path.
func Parse(schema string, references map[string]string) (*Schema, error) {
	l := linker{sources: references, begun: map[string]bool{}, implied: map[protoreflect.FullName]bool{}}
	file, err := l.link("(schema)", schema)
	if err != nil {
		return nil, err
	}
	return &Schema{messages: messagesOf(file), implied: l.implied}, nil
}

// messagesOf takes a file with no messages of its own for the one that it imports publicly.
func messagesOf(file protoreflect.FileDescriptor) protoreflect.MessageDescriptors {
	for i := range file.Imports().Len() {
		if imported := file.Imports().Get(i); imported.IsPublic && file.Messages().Len() == 0 {
			return messagesOf(imported)
		}
	}
	return file.Messages()
}

var errIndexes = errors.New("its message indexes name no message of the schema")

// choose reads the message indexes that begin a record: a path through the schema's nested messages.
func (s *Schema) choose(data []byte) (chosen protoreflect.MessageDescriptor, rest []byte, err error) {
	indexes, rest, err := new(sr.ConfluentHeader).DecodeIndex(data, jsontext.MaxDepth)
	if err != nil {
		return nil, nil, errIndexes
	}
	among := s.messages
	for _, index := range indexes {
		if index < 0 || index >= among.Len() {
			return nil, nil, errIndexes
		}
		chosen = s.at(among, index)
		among = chosen.Messages()
	}
	return chosen, rest, nil
}

// at counts only the messages that the text declares, as Confluent's Java
// clients do. An index beyond those is from a client that counts implied ones too.
func (s *Schema) at(among protoreflect.MessageDescriptors, index int) protoreflect.MessageDescriptor {
	declared := 0
	for i := range among.Len() {
		message := among.Get(i)
		if s.implied[message.FullName()] {
			continue
		}
		if declared == index {
			return message
		}
		declared++
	}
	return among.Get(index)
}

// A linker makes descriptors of a schema and of what it imports.
type linker struct {
	sources map[string]string
	begun   map[string]bool
	implied map[protoreflect.FullName]bool
	files   protoregistry.Files
}

func (l *linker) link(name, source string) (protoreflect.FileDescriptor, error) {
	file, err := l.parse(name, source)
	if err != nil {
		return nil, err
	}
	file.Name = &name
	for _, path := range file.Dependency {
		if err := l.addImport(path); err != nil {
			return nil, fmt.Errorf("import %q: %w", path, err)
		}
	}
	// A registry knows more files than this package does, for their options.
	return protodesc.FileOptions{AllowUnresolvable: true}.New(file, &l.files)
}

func (l *linker) addImport(path string) error {
	if l.begun[path] {
		return nil
	}
	l.begun[path] = true
	source, found := l.sources[path]
	isStandard := strings.HasPrefix(path, "google/protobuf/") || (!found && strings.HasPrefix(path, "google/type/"))
	if file, err := protoregistry.GlobalFiles.FindFileByPath(path); err == nil && isStandard {
		return l.files.RegisterFile(file)
	}
	if !found && path == confluentDecimalPath {
		source, found = confluentDecimal, true
	}
	if !found {
		return nil
	}
	file, err := l.link(path, source)
	if err != nil {
		return err
	}
	return l.files.RegisterFile(file)
}

// parse reads .proto text, or the base64 descriptor that some clients register.
func (l *linker) parse(name, source string) (*descriptorpb.FileDescriptorProto, error) {
	if serialized, err := base64.StdEncoding.DecodeString(source); err == nil {
		file := new(descriptorpb.FileDescriptorProto)
		return file, proto.Unmarshal(serialized, file)
	}
	handler := reporter.NewHandler(nil)
	tree, err := parser.Parse(name, strings.NewReader(source), handler)
	if err != nil {
		return nil, err
	}
	// Not validated: a registry spells out the entries of maps, which a compiler forbids.
	result, err := parser.ResultFromAST(tree, false, handler)
	if err != nil {
		return nil, err
	}
	file := result.FileDescriptorProto()
	l.noteImplied(protoreflect.FullName(file.GetPackage()), file.MessageType)
	_, err = options.InterpretUnlinkedOptions(result)
	return file, err
}

// noteImplied must run before options are interpreted. Until then, only the
// entries that the parser added have the map_entry option.
func (l *linker) noteImplied(scope protoreflect.FullName, messages []*descriptorpb.DescriptorProto) {
	for _, message := range messages {
		name := scope.Append(protoreflect.Name(message.GetName()))
		if message.GetOptions().GetMapEntry() {
			l.implied[name] = true
		}
		l.noteImplied(name, message.NestedType)
	}
}
