// Package mongoproxy is a proxy between Spoor and a MongoDB server, for tests and the soak
// tool. It reads the wire protocol, so it can inspect each command, cut a connection at a
// chosen command, or answer as a replica set does during an election.
package mongoproxy

import (
	"bytes"
	"encoding/binary"
	"io"
	"net"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/x/bsonx/bsoncore"
	"go.mongodb.org/mongo-driver/v2/x/mongo/driver/wiremessage"
)

// Command is one request. The document sequences of an OP_MSG appear as array fields of it.
type Command struct {
	bson.Raw
	Name, Collection string
	App              string // the name that the client gave when it connected

	message []byte   // as it was received
	server  net.Conn // that it is meant for
}

// IsWrite reports whether a command changes documents.
func (c Command) IsWrite() bool {
	return slices.Contains([]string{"insert", "update", "delete"}, c.Name)
}

// IsHello reports whether a command is the handshake, which asks a server for its role.
func (c Command) IsHello() bool { return c.Name == "hello" || strings.EqualFold(c.Name, "isMaster") }

// ForwardHalf sends the server only the first half of the command. The handler must then return nil.
func (c Command) ForwardHalf() {
	_, _ = c.server.Write(c.message[:len(c.message)/2]) // the connection is closed next
}

// Handler returns the reply to a command, or nil to close the connection. Forward sends
// the command to the server and returns its reply.
type Handler func(c Command, forward func() bson.Raw) bson.Raw

// Proxy passes every command for one server through a Handler.
type Proxy struct {
	// URI is that of the server, with the proxy as its host.
	URI string

	listener net.Listener
	clients  sync.Map // the open connections, as keys
}

// NewProxy starts a proxy on loopback. The URI must name one server, without TLS.
func NewProxy(uri string, handle Handler) (*Proxy, error) {
	target, err := url.Parse(uri)
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	upstream := target.Host
	target.Host = listener.Addr().String()
	p := &Proxy{URI: target.String(), listener: listener}
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			p.clients.Store(client, nil)
			go func() {
				if server, err := net.Dial("tcp", upstream); err == nil {
					relay(client, server, p.asOnlyMember(handle))
					_ = server.Close()
				}
				_ = client.Close()
				p.clients.Delete(client)
			}()
		}
	}()
	return p, nil
}

// asOnlyMember changes the server's handshake, so that a client finds no way around the
// proxy. Without a topologyVersion, the client also asks for one answer at a time.
func (p *Proxy) asOnlyMember(handle Handler) Handler {
	self := p.listener.Addr().String()
	return func(c Command, forward func() bson.Raw) bson.Raw {
		if !c.IsHello() {
			return handle(c, forward)
		}
		return handle(c, func() bson.Raw {
			return With(forward(), bson.M{"hosts": []string{self}, "me": self, "primary": nil, "topologyVersion": nil})
		})
	}
}

// CutAll closes the connections of all clients. They can connect again.
func (p *Proxy) CutAll() {
	for client := range p.clients.Range {
		_ = client.(net.Conn).Close() // it may be closed already
	}
}

// Close stops the proxy.
func (p *Proxy) Close() {
	_ = p.listener.Close() // this only ends the loop that accepts
	p.CutAll()
}

// Before starts a proxy for the duration of a test, and returns its URI.
func Before(t testing.TB, uri string, handle Handler) string {
	t.Helper()
	p, err := NewProxy(uri, handle)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.Close)
	return p.URI
}

// The sizes of the fixed parts of a message.
const (
	header     = 16
	msgStart   = header + 4  // after the flags of an OP_MSG
	replyStart = header + 20 // after the flags, cursor and counts of an OP_REPLY
)

func relay(client, server net.Conn, handle Handler) {
	app := ""
	for request := read(client); request != nil; request = read(client) {
		// A connection's first command is an OP_QUERY, and all others are an OP_MSG.
		legacy := wiremessage.OpCode(binary.LittleEndian.Uint32(request[12:])) != wiremessage.OpMsg
		body := bodyOf(request, legacy)
		if name, ok := body.Lookup("client", "application", "name").StringValueOK(); ok {
			app = name
		}
		c := Command{Raw: body, Name: body.Index(0).Key(), App: app, message: request, server: server}
		c.Collection, _ = body.Index(0).Value().StringValueOK()
		reply := handle(c, func() bson.Raw {
			_, _ = server.Write(request) // reading notices a failure
			switch answer := read(server); {
			case answer == nil:
				return nil
			case legacy:
				return answer[replyStart:]
			default:
				return bodyOf(answer, false)
			}
		})
		if reply == nil {
			return
		}
		code, fixed := wiremessage.OpMsg, make([]byte, msgStart+1-header)
		if legacy {
			code, fixed = wiremessage.OpReply, binary.LittleEndian.AppendUint32(make([]byte, 16), 1)
		}
		head := wiremessage.AppendHeader(nil, int32(header+len(fixed)+len(reply)), 1, int32(binary.LittleEndian.Uint32(request[4:])), code)
		_, _ = client.Write(slices.Concat(head, fixed, reply)) // the next read notices a failure
	}
}

// read returns one message, or nil if the connection has ended or does not speak the wire protocol.
func read(from net.Conn) []byte {
	message := make([]byte, 4)
	if _, err := io.ReadFull(from, message); err != nil {
		return nil
	}
	size := binary.LittleEndian.Uint32(message)
	if size < header || size > 64<<20 {
		return nil
	}
	message = append(message, make([]byte, size-4)...)
	if _, err := io.ReadFull(from, message[4:]); err != nil {
		return nil
	}
	return message
}

func bodyOf(message []byte, legacy bool) bson.Raw {
	if legacy {
		_, rest, _ := bytes.Cut(message[msgStart:], []byte{0}) // after the name of the collection
		query, _, _ := bsoncore.ReadDocument(rest[8:])         // and the numbers to skip and to return
		if wrapped, ok := query.Lookup("$query").DocumentOK(); ok {
			query = wrapped
		}
		return bson.Raw(query)
	}
	var body bsoncore.Document
	var lists []byte
	for rest := message[msgStart:]; len(rest) > 4; { // what is left at the end is a checksum
		if wiremessage.SectionType(rest[0]) == wiremessage.SingleDocument {
			body, rest, _ = wiremessage.ReadMsgSectionSingleDocument(rest[1:])
			continue
		}
		name, documents, after, _ := wiremessage.ReadMsgSectionDocumentSequence(rest[1:])
		list := bsoncore.NewArrayBuilder()
		for _, document := range documents {
			list.AppendDocument(document)
		}
		lists, rest = bsoncore.AppendArrayElement(lists, name, list.Build()), after
	}
	return bsoncore.BuildDocument(nil, body[4:len(body)-1], lists)
}

// With returns a document with fields added, replaced or, for a nil value, removed. A nil document stays nil.
func With(document bson.Raw, fields bson.M) bson.Raw {
	if document == nil {
		return nil
	}
	elements, _ := document.Elements()
	var all bson.D
	for _, element := range elements {
		if _, replaced := fields[element.Key()]; !replaced {
			all = append(all, bson.E{Key: element.Key(), Value: element.Value()})
		}
	}
	for key, value := range fields {
		if value != nil {
			all = append(all, bson.E{Key: key, Value: value})
		}
	}
	raw, err := bson.Marshal(all)
	if err != nil {
		panic(err)
	}
	return raw
}

// Reply makes the answer to a command that succeeded.
func Reply(fields bson.M) bson.Raw {
	return With(bson.Raw(bsoncore.NewDocumentBuilder().AppendDouble("ok", 1).Build()), fields)
}

// Refusal makes the answer to a command that failed.
func Refusal(code int32, name, message string) bson.Raw {
	return Reply(bson.M{"ok": 0.0, "code": code, "codeName": name, "errmsg": message})
}
