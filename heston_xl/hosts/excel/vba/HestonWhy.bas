Option Explicit
Option Private Module

' HESTON_WHY stores nothing, so it cannot be stale. It evaluates the cell's formula again, which Python remembers.

Public Function HestonExplain(ByVal given As Variant) As Variant
    Dim messages() As Variant, r As Long, c As Long, ownerAddress As String, answer As Variant
    If Not IsObject(given) Then
        HestonExplain = CannotTell()
        Exit Function
    End If
    ReDim messages(1 To given.Rows.Count, 1 To given.Columns.Count)
    For r = 1 To UBound(messages, 1)
        For c = 1 To UBound(messages, 2)
            messages(r, c) = MessageFor(given.Cells(r, c), ownerAddress, answer)
        Next c
    Next r
    If UBound(messages, 1) * UBound(messages, 2) = 1 Then HestonExplain = messages(1, 1) Else HestonExplain = messages
End Function

Private Function CannotTell() As String
    CannotTell = $cannot_tell
End Function

' ownerAddress and answer carry over between the cells of one array.
Private Function MessageFor(ByVal target As Object, ByRef ownerAddress As String, ByRef answer As Variant) As String
    Dim owner As Object, source As String, r As Long, c As Long, answerWidth As Long
    On Error GoTo Unknown
    Set owner = OwnerOf(target)
    source = FormulaOf(owner)
    If InStr(1, source, "HESTON_", vbTextCompare) = 0 And Not IsError(target.Value2) Then Exit Function
    If owner.Address <> ownerAddress Then
        ownerAddress = owner.Address
        answer = Empty
        answer = Repeated(owner, source)
    End If
    If IsError(answer) Then
        MessageFor = Left("Python could not be reached: run heston-xl doctor. " & HestonFailure, 255)
        Exit Function
    End If

    ' An array formula repeats a single row or column.
    r = target.Row - owner.Row
    c = target.Column - owner.Column
    If HestonIsGrid(answer) Then answerWidth = (UBound(answer, 2) + 1) \ 2 Else answerWidth = (UBound(answer) + 1) \ 2
    If answerWidth = 1 Then c = 0
    If c >= answerWidth Then GoTo Unknown
    If CStr(HestonCell(ItemOf(answer, r, c))) <> CStr(target.Value2) Then GoTo Unknown
    MessageFor = ItemOf(answer, r, answerWidth + c)
    Exit Function
Unknown:
    MessageFor = CannotTell()
End Function

Private Function ItemOf(ByRef answer As Variant, ByVal r As Long, ByVal c As Long) As Variant
    If HestonIsGrid(answer) Then ItemOf = answer(r, c) Else ItemOf = answer(c)
End Function

' The first cell of the array or spill that a cell is in. Excel 2016 has no spills.
Private Function OwnerOf(ByVal target As Object) As Object
    Dim spilled As Boolean
    Set OwnerOf = target
    If target.HasArray Then Set OwnerOf = target.CurrentArray.Cells(1, 1)
    On Error Resume Next
    spilled = target.HasSpill
    If spilled Then Set OwnerOf = target.SpillParent
End Function

Private Function FormulaOf(ByVal owner As Object) As String
    If Not owner.HasFormula Then Exit Function
    FormulaOf = owner.Formula
    On Error Resume Next
    FormulaOf = owner.Formula2
End Function

' The result and the messages of a formula that is one call and nothing more. Raises an error for any other.
Private Function Repeated(ByVal owner As Object, ByVal source As String) As Variant
    Dim functionName As String, given() As Variant, i As Long
    functionName = SoleCall(source)
    HestonLastName = ""
    If functionName <> "" Then owner.Worksheet.Evaluate Mid(source, InStr(1, source, functionName, vbTextCompare))
    ' Arguments are evaluated first, so the outermost call is the last.
    If functionName = "" Or HestonLastName <> functionName Then Err.Raise 1000
    ReDim given(0 To UBound(HestonLastArguments) + 1)
    given(0) = functionName
    For i = 0 To UBound(HestonLastArguments)
        given(i + 1) = HestonLastArguments(i)
    Next i
    Repeated = HestonAsk("heston_xl.hosts.excel.server", "explain", given)
End Function

Private Function SoleCall(ByVal source As String) As String
    Dim i As Long, depth As Long, letter As String, quote As String, head As String
    source = Trim(source)
    For i = 2 To Len(source)
        letter = Mid(source, i, 1)
        If quote <> "" Then
            If letter = quote Then quote = ""
        ElseIf letter = """" Or letter = "'" Then
            quote = letter
        ElseIf letter = "(" Then
            If depth = 0 Then head = UCase(Trim(Mid(source, 2, i - 2)))
            depth = depth + 1
        ElseIf letter = ")" Then
            depth = depth - 1
            If depth = 0 And i < Len(source) Then Exit Function
        End If
    Next i
    If Left(head, 1) = "+" Or Left(head, 1) = "@" Then head = Mid(head, 2)
    If Left(head, 7) = "HESTON_" And Not head Like "*[!A-Z0-9_]*" And head <> "HESTON_WHY" Then SoleCall = head
End Function
