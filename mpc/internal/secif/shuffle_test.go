package secif

import (
	"go/ast"
	"go/parser"
	"go/token"
	"testing"
)

// Package mpc tests that the shuffles shuffle, and are undone.
func TestAShuffleNeverIndexesByItsOrder(t *testing.T) {
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, "shuffle.go", nil, 0)
	if err != nil {
		t.Fatal(err)
	}
	isOrder := func(n ast.Node) bool {
		field, ok := n.(*ast.SelectorExpr)
		return ok && field.Sel.Name == "order"
	}
	permuted := 0
	ast.PreorderStack(file, nil, func(n ast.Node, parents []ast.Node) bool {
		if !isOrder(n) {
			return true
		}
		switch parent := parents[len(parents)-1].(type) {
		case *ast.RangeStmt: // reads all of it
			return true
		case *ast.CallExpr:
			if method, ok := parent.Fun.(*ast.SelectorExpr); ok && method.Sel.Name == "Permute" {
				permuted++
				return true
			}
			if builtin, ok := parent.Fun.(*ast.Ident); ok && builtin.Name == "len" {
				return true
			}
		}
		t.Errorf("%v hands the secret order to something else than Permute", files.Position(n.Pos()))
		return true
	})
	if permuted == 0 {
		t.Error("found no use of the order")
	}
}
