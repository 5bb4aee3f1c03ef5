// Package atna translates between the audit message of IHE ATNA, in the spelling
// of DICOM or of RFC 3881, and an AuditEvent. It reads what real senders write:
// with or without a syslog header, and with attributes missing or out of range.
package atna

import (
	"bytes"
	"errors"
	"strings"
)

const rootName, wrapperName = "AuditMessage", "AuditMessages"

// Message is an audit message that could be read.
type Message struct {
	received string // every byte
	header   string // what stands before the XML
	document string // the root element, in UTF-8
	root     element
}

// ErrNoAuditMessage is the error for a text that is something else, such as an ordinary line of syslog.
var ErrNoAuditMessage = errors.New("this is no audit message: it has no AuditMessage element after its header")

// ErrTextAfterEnd is the error for a text that goes on after its audit message.
var ErrTextAfterEnd = errors.New("there is text after the end of the AuditMessage")

// Read parses one message, which may start with one or more syslog headers of any age.
func Read(received []byte) (*Message, error) {
	text := toUTF8(received)
	start := afterHeaders(text)
	if start < 0 {
		return nil, ErrNoAuditMessage
	}
	m := &Message{received: string(received)}
	decoded := m.received
	if !bytes.Equal(text, received) {
		decoded = string(text)
	}
	m.header = strings.TrimSuffix(decoded[:start], "\uFEFF")
	var err error
	if m.root, m.document, err = parseXML(withoutRelayEscapes(decoded[start:])); err != nil {
		return nil, err
	}
	if m.root.child("EventIdentification") == nil {
		return nil, errors.New("the AuditMessage has no EventIdentification")
	}
	return m, nil
}
