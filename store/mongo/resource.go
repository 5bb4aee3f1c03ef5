package mongo

import (
	"strconv"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/x/bsonx/bsoncore"

	"spoor/fhir"
)

// An AuditEvent is stored as a real sub-document that gives back the same JSON,
// byte for byte. A number is a BSON number if that spells it the same way. One
// that no BSON type does, such as 1.50, becomes {"#number": "1.50"}: no FHIR
// element has such a name.
const writtenNumber = "#number"

func toBSON(resource *fhir.Node) bson.Raw { return appendDocument(make([]byte, 0, 4096), resource) }

func appendDocument(out []byte, n *fhir.Node) []byte {
	start, out := bsoncore.AppendDocumentStart(out)
	for i := range n.Kids {
		kid, name := &n.Kids[i], n.Kids[i].Name
		if n.Kind == fhir.Array {
			name = strconv.Itoa(i)
		}
		switch kid.Kind {
		case fhir.Object:
			out = appendDocument(bsoncore.AppendHeader(out, bsoncore.TypeEmbeddedDocument, name), kid)
		case fhir.Array:
			out = appendDocument(bsoncore.AppendHeader(out, bsoncore.TypeArray, name), kid)
		case fhir.String:
			out = bsoncore.AppendStringElement(out, name, kid.Text)
		case fhir.Boolean:
			out = bsoncore.AppendBooleanElement(out, name, kid.Text == "true")
		case fhir.Number:
			out = appendNumber(out, name, kid.Text)
		default:
			out = bsoncore.AppendNullElement(out, name)
		}
	}
	return bsoncore.UpdateLength(append(out, 0), start, int32(len(out)+1)-start)
}

func formatDouble(value float64) string { return strconv.FormatFloat(value, 'f', -1, 64) }

func appendNumber(out []byte, name, text string) []byte {
	if whole, err := strconv.ParseInt(text, 10, 64); err == nil && strconv.FormatInt(whole, 10) == text {
		return bsoncore.AppendInt64Element(out, name, whole)
	}
	if value, err := strconv.ParseFloat(text, 64); err == nil && value != 0 && formatDouble(value) == text {
		return bsoncore.AppendDoubleElement(out, name, value)
	}
	return bsoncore.BuildDocumentElement(out, name, bsoncore.AppendStringElement(nil, writtenNumber, text))
}

// fromBSON reads a document that the driver has checked. A type that toBSON
// never writes becomes a string, so that verification sees a changed entry.
func fromBSON(document bson.Raw) fhir.Node {
	return readDocument(fhir.Object, "", document)
}

func readDocument(kind fhir.Kind, name string, document []byte) fhir.Node {
	elements, _ := bsoncore.Document(document).Elements()
	n := fhir.Node{Kind: kind, Name: name, Kids: make([]fhir.Node, len(elements))}
	for i, element := range elements {
		kid := fhir.Node{Name: element.Key()}
		switch value := element.Value(); value.Type {
		case bsoncore.TypeEmbeddedDocument:
			kid = readDocument(fhir.Object, kid.Name, value.Data)
		case bsoncore.TypeArray:
			kid = readDocument(fhir.Array, kid.Name, value.Data)
		case bsoncore.TypeString:
			kid.Kind, kid.Text = fhir.String, value.StringValue()
		case bsoncore.TypeBoolean:
			kid = fhir.Bool(kid.Name, value.Boolean())
		case bsoncore.TypeInt32, bsoncore.TypeInt64:
			kid.Kind, kid.Text = fhir.Number, strconv.FormatInt(value.AsInt64(), 10)
		case bsoncore.TypeDouble:
			kid.Kind, kid.Text = fhir.Number, formatDouble(value.Double())
		case bsoncore.TypeNull:
			kid.Kind = fhir.Null
		default:
			kid.Kind, kid.Text = fhir.String, value.String()
		}
		n.Kids[i] = kid
	}
	if written := n.Get(writtenNumber); written != nil && len(n.Kids) == 1 {
		return fhir.Node{Kind: fhir.Number, Name: name, Text: written.Text}
	}
	return n
}
